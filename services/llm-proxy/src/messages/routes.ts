import { unwrap } from '@mana/shared-errors';
import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { jsonReply, walkOptionsOf } from '../chain/json-reply.ts';
import { completionWork } from '../chat/completion.ts';
import { survey } from '../chat/request.ts';
import type { ChatDeps } from '../chat/routes.ts';
import { likelyInput } from '../metering/usage.ts';
import { messageEvents } from './events.ts';
import { messageReply, wholeMessage } from './reply.ts';
import { countRequest, messageRequest } from './request.ts';
import { toChat } from './to-chat.ts';

export function messagesRoutes(deps: ChatDeps): Hono<ManaEnv> {
  return new Hono<ManaEnv>()
    .post(
      '/',
      endpoint({
        summary:
          'Chat in the shape of Anthropic\'s Messages API; with "stream", the reply is server-sent events',
        json: messageRequest,
        text: 'lenient',
        reply: messageReply,
      }),
      (c) => {
        const chat = toChat(c.req.valid('json'));
        const options = walkOptionsOf(c);
        return chat.stream
          ? deps.streamReply(chat, messageEvents(chat.model ?? ''), options)
          : jsonReply(deps, completionWork(chat, wholeMessage), options);
      },
    )
    .post(
      '/count_tokens',
      endpoint({
        summary: "Estimate a prompt's tokens, free of charge and without asking a provider",
        json: countRequest,
        text: 'lenient',
        reply: z.object({ input_tokens: z.int() }),
      }),
      (c) => {
        const chat = toChat(c.req.valid('json'));
        const { targets } = unwrap(deps.catalog().resolve(chat.model));
        const { prompt } = survey(chat);
        return c.json({ input_tokens: Math.max(1, ...targets.map((target) => likelyInput(prompt, target))) });
      },
    );
}
