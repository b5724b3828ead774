import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Catalog } from '../catalog/catalog.ts';
import { jsonReply, WALK_ERRORS, walkOptionsOf } from '../chain/json-reply.ts';
import type { Walker } from '../chain/walker.ts';
import { receipt } from '../chain/work.ts';
import type { Meter } from '../metering/meter.ts';
import { completionWork } from './completion.ts';
import { withExtraFields } from './extra-fields.ts';
import { chatRequest } from './request.ts';
import { chunkFormat } from './stream-format.ts';
import type { StreamReply } from './stream-reply.ts';

export const chatCompletion = z.object({
  id: z.string(),
  object: z.literal('chat.completion'),
  created: z.int(),
  model: z.string(),
  choices: z.array(
    z.object({
      index: z.int(),
      message: z.looseObject({ role: z.literal('assistant'), content: z.string().nullable() }),
      finish_reason: z.string(),
    }),
  ),
  usage: z.looseObject({ prompt_tokens: z.int(), completion_tokens: z.int(), total_tokens: z.int() }),
  mana: receipt,
});

/** What answers a chat, in whichever API it was asked. */
export interface ChatDeps {
  catalog(): Catalog;
  walker: Walker;
  meter: Meter;
  streamReply: StreamReply;
}

export function chatRoutes(deps: ChatDeps): Hono<ManaEnv> {
  return new Hono<ManaEnv>().post(
    '/completions',
    endpoint({
      summary: 'Chat with a model; with "stream", the reply is server-sent events',
      json: chatRequest.loose(),
      text: 'lenient',
      reply: chatCompletion,
      errors: WALK_ERRORS,
    }),
    (c) => {
      const request = withExtraFields(c.req.valid('json'), deps.catalog());
      const options = walkOptionsOf(c, 'chat');
      return request.stream
        ? deps.streamReply(request, chunkFormat(request), options)
        : jsonReply(deps, completionWork(request), options);
    },
  );
}
