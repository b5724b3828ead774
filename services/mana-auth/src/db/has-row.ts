import type { Db } from '@mana/shared-db';
import { type SQL, sql } from 'drizzle-orm';
import type { LockStrength, PgTable } from 'drizzle-orm/pg-core';

/** With a lock, it waits for a transaction that is changing the row, and judges by what that leaves. */
export async function hasRow(db: Db, table: PgTable, where?: SQL, lock?: LockStrength): Promise<boolean> {
  const query = db.select({ found: sql`1` }).from(table);
  query.where(where).limit(1);
  return (await (lock ? query.for(lock) : query)).length > 0;
}
