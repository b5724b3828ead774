import { unwrap } from '@mana/shared-errors';
import { endpoint, fieldError, type ManaEnv, requireTier, type Tier } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { callerOf } from '../callers/gate.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { withExtraFields } from '../chat/extra-fields.ts';
import { chatRequest } from '../chat/request.ts';
import { listOf } from '../list-of.ts';
import { createProgress, type ProgressDeps } from './progress.ts';
import { batchDetail, batchSummary } from './view.ts';

// Unlike the request, it is stored as plain text, in which Postgres takes no NUL.
const customId = z
  .string()
  .max(200)
  .refine((id) => !id.includes('\0'), 'must not hold a NUL character');
const itemRequest = chatRequest
  .omit({ stream: true, stream_options: true })
  .extend({ customId: customId.optional() })
  .loose();
const newBatch = z.object({ requests: listOf(itemRequest, 100) });
const param = z.object({ id: z.uuid() });
const page = z.object({
  limit: z.coerce.number().int().min(1).max(100).default(20),
  offset: z.coerce.number().int().min(0).max(1000).default(0),
});

/** Starting work needs the tier; reading or stopping one's own does not. */
export function batchRoutes(deps: ProgressDeps & { minTier: Tier; catalog(): Catalog }): Hono<ManaEnv> {
  const { batches } = deps;
  const watch = createProgress(deps);
  const mayGenerate = requireTier(deps.minTier);

  return new Hono<ManaEnv>()
    .post(
      '/',
      mayGenerate,
      endpoint({
        summary: 'Queue up to 100 chats',
        json: newBatch,
        text: 'lenient',
        reply: batchDetail,
        status: 202,
      }),
      async (c) => {
        const key = c.req.header('idempotency-key');
        if (key === '' || (key?.length ?? 0) > 255)
          throw fieldError('Idempotency-Key', 'must have 1 to 255 characters');
        const requests = c.req
          .valid('json')
          .requests.map(({ stream: _stream, stream_options: _options, ...item }) => ({
            ...withExtraFields(item, deps.catalog()),
            customId: item.customId,
          }));
        return c.json(unwrap(await batches.create(callerOf(c), requests, key)), 202);
      },
    )
    .get(
      '/',
      endpoint({ summary: 'List batches, newest first', query: page, reply: z.array(batchSummary) }),
      async (c) => {
        const found = await batches.list(callerOf(c), c.req.valid('query'));
        return c.json(found.map(({ items: _items, ...summary }) => summary));
      },
    )
    .get(
      '/:id',
      endpoint({
        summary: "Read a batch's progress and results",
        param,
        query: z.object({ results: z.enum(['true', 'false']).default('true') }),
        reply: batchDetail,
      }),
      async (c) => {
        const withResults = c.req.valid('query').results === 'true';
        return c.json(unwrap(await batches.find(callerOf(c), c.req.valid('param').id, withResults)));
      },
    )
    .get(
      '/:id/events',
      endpoint({ summary: "Follow a batch's progress", param, contentType: 'text/event-stream' }),
      async (c) => {
        const request = { signal: c.req.raw.signal, requestId: c.get('requestId') };
        return unwrap(await watch(callerOf(c), c.req.valid('param').id, request));
      },
    )
    .post(
      '/:id/cancel',
      endpoint({ summary: 'Cancel the unfinished items', param, reply: batchDetail }),
      async (c) => c.json(unwrap(await batches.cancel(callerOf(c), c.req.valid('param').id))),
    )
    .post(
      '/:id/retry',
      mayGenerate,
      endpoint({ summary: 'Queue the failed items again', param, reply: batchDetail }),
      async (c) => c.json(unwrap(await batches.retry(callerOf(c), c.req.valid('param').id))),
    )
    .delete(
      '/:id',
      endpoint({
        summary: 'Delete a batch with its prompts and results',
        param,
        reply: z.object({ success: z.literal(true) }),
      }),
      async (c) => {
        unwrap(await batches.remove(callerOf(c), c.req.valid('param').id));
        return c.json({ success: true });
      },
    );
}
