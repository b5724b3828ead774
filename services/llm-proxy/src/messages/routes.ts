import { compiled, endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { WALK_ERRORS, walkOptionsOf } from '../chain/json-reply.ts';
import type { ChatDeps } from '../chat/routes.ts';
import type * as Translator from './translator.ts';

/** Loaded on first use, so that a start pays for none of it. A schema cannot await an import. */
const translator = (): typeof Translator => require('./translator.ts');

export function messagesRoutes(deps: ChatDeps): Hono<ManaEnv> {
  return new Hono<ManaEnv>()
    .post(
      '/',
      endpoint({
        summary:
          'Chat in the shape of Anthropic\'s Messages API; with "stream", the reply is server-sent events',
        json: z.lazy(() => compiled(translator().messageRequest)),
        text: 'lenient',
        reply: z.lazy(() => translator().messageReply),
        errors: WALK_ERRORS,
      }),
      (c) => translator().answer(deps, c.req.valid('json'), walkOptionsOf(c, 'messages')),
    )
    .post(
      '/count_tokens',
      endpoint({
        summary: "Estimate a prompt's tokens, free of charge and without asking a provider",
        json: z.lazy(() => compiled(translator().countRequest)),
        text: 'lenient',
        reply: z.object({ input_tokens: z.int() }),
        errors: ['RESOURCE_NOT_FOUND'],
      }),
      (c) => c.json({ input_tokens: translator().countTokens(deps.catalog(), c.req.valid('json')) }),
    );
}
