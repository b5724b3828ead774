import { unwrap } from '@mana/shared-errors';
import { endpoint, type ManaEnv, requireTier } from '@mana/shared-hono';
import type { Hono } from 'hono';
import { z } from 'zod';
import { callerOf } from '../callers/gate.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { withExtraFields } from '../chat/extra-fields.ts';
import { chatRequest } from '../chat/request.ts';
import { listOf } from '../list-of.ts';
import { type BatchRoutesDeps, customId, idempotencyKeyOf, sharedRoutes } from './shared-routes.ts';
import { batchDetail } from './view.ts';

const itemRequest = chatRequest
  .omit({ stream: true, stream_options: true })
  .extend({ customId: customId.optional() })
  .loose();
const newBatch = z.object({ requests: listOf(itemRequest, 100) });

export function batchRoutes(deps: BatchRoutesDeps & { catalog(): Catalog }): Hono<ManaEnv> {
  const deletion = 'Delete a batch with its prompts and results';
  return sharedRoutes(deps, { one: 'a batch', many: 'batches', deletion, detail: batchDetail }).post(
    '/',
    requireTier(deps.minTier),
    endpoint({
      summary: 'Queue up to 100 chats',
      json: newBatch,
      text: 'lenient',
      reply: batchDetail,
      status: 202,
      errors: ['IDEMPOTENCY_MISMATCH', 'TOO_MANY_REQUESTS'],
    }),
    async (c) => {
      const key = idempotencyKeyOf(c);
      const requests = c.req
        .valid('json')
        .requests.map(({ stream: _stream, stream_options: _options, ...item }) => ({
          ...withExtraFields(item, deps.catalog()),
          customId: item.customId,
        }));
      return c.json(unwrap(await deps.batches.create(callerOf(c), requests, key)), 202);
    },
  );
}
