import { compiled, endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { WALK_ERRORS, walkOptionsOf } from '../chain/json-reply.ts';
import type * as Translator from './translator.ts';

/** Loaded on first use, so that a start pays for none of it. A schema cannot await an import. */
const translator = (): typeof Translator => require('./translator.ts');

export function responsesRoutes(deps: Translator.ResponsesDeps): Hono<ManaEnv> {
  return new Hono<ManaEnv>().post(
    '/',
    endpoint({
      summary: 'Chat in the shape of OpenAI\'s Responses API; with "stream", the reply is server-sent events',
      json: z.lazy(() => compiled(translator().responseRequest)),
      text: 'lenient',
      reply: z.lazy(() => translator().responseReply),
      errors: WALK_ERRORS,
    }),
    (c) =>
      translator().answer(
        deps,
        c.req.valid('json'),
        walkOptionsOf(c, 'responses'),
        c.req.header('user-agent'),
      ),
  );
}
