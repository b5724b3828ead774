import { type Db, onlyRow } from '@mana/shared-db';
import { endpoint, type ManaEnv, textStream } from '@mana/shared-hono';
import { count, countDistinct, eq } from 'drizzle-orm';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Batches } from '../batches/batches.ts';
import { batchDetail, isItemOf } from '../batches/view.ts';
import { batchItems, batches as stored } from '../db/tables.ts';

const param = z.object({ userId: z.string().min(1).max(128) });

/** Batches are all that this service stores about a user. */
export function userDataRoutes({ db, batches }: { db: Db; batches: Batches }): Hono<ManaEnv> {
  async function* exported(userId: string, ids: readonly { id: string }[]): AsyncGenerator<string> {
    const { batchId, position, request } = batchItems;
    yield '{"batches":[';
    let comma = '';
    for (const { id } of ids) {
      const found = await batches.find({ userId }, id, true);
      if (!found.ok) continue;
      const prompts = await db.select({ request }).from(batchItems).where(eq(batchId, id)).orderBy(position);
      const items = found.value.items.map((item) => ({
        ...item,
        request: JSON.parse(prompts[item.index]?.request ?? 'null'),
      }));
      yield comma + JSON.stringify({ ...found.value, items });
      comma = ',';
    }
    yield ']}';
  }

  return new Hono<ManaEnv>()
    .get(
      '/:userId/summary',
      endpoint({
        summary: "Count a user's batches",
        param,
        reply: z.object({ batches: z.int(), batchItems: z.int() }),
      }),
      async (c) => {
        const counts = db.select({ batches: countDistinct(batchItems.batchId), batchItems: count() });
        return c.json(
          onlyRow(await counts.from(batchItems).where(isItemOf(db, c.req.valid('param').userId))),
        );
      },
    )
    .get(
      '/:userId',
      endpoint({
        summary: "Export a user's batches",
        param,
        reply: z.object({ batches: z.array(batchDetail) }),
      }),
      async (c) => {
        const { userId } = c.req.valid('param');
        const ids = await db.select().from(stored).where(eq(stored.userId, userId)).orderBy(stored.createdAt);
        return c.body(textStream(exported(userId, ids)), 200, { 'content-type': 'application/json' });
      },
    )
    .delete(
      '/:userId',
      endpoint({ summary: "Erase a user's batches", param, reply: z.object({ success: z.literal(true) }) }),
      async (c) => {
        await batches.erase(c.req.valid('param').userId);
        return c.json({ success: true });
      },
    );
}
