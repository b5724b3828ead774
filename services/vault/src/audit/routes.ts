import type { Db } from '@mana/shared-db';
import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { auditEntry, readAudit } from './audit.ts';

const query = z.object({
  limit: z.coerce.number().int().min(1).max(200).default(50),
  cursor: z.uuid().optional(),
});
const reply = z.object({ entries: z.array(auditEntry), nextCursor: z.string().nullable() });

export function auditRoutes(db: Db): Hono<ManaEnv> {
  return new Hono<ManaEnv>().get(
    '/',
    endpoint({ summary: 'Who accessed your vault, newest first', query, reply }),
    async (c) => {
      const { limit, cursor } = c.req.valid('query');
      const found = await readAudit(db, c.get('userId'), limit + 1, cursor);
      const entries = found.slice(0, limit);
      const nextCursor = found.length > limit ? entries.at(-1)?.id : null;
      return c.json({ entries, nextCursor }, 200, { 'cache-control': 'no-store' });
    },
  );
}
