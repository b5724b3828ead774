import { type Db, onlyRow } from '@mana/shared-db';
import type { RevocationPage } from '@mana/shared-hono';
import { sql } from 'drizzle-orm';

/**
 * What was revoked since a cursor. The cursor is the oldest transaction that was still open at the last read,
 * so one that commits late is not missed. A cursor from the future is another database's, and starts over.
 */
export async function readRevocations(db: Db, after: string): Promise<RevocationPage> {
  const pages = await db.execute<RevocationPage>(sql`
    select pg_snapshot_xmin(snapshot)::text as cursor, (
      select coalesce(json_agg(json_build_object(
        'subject', subject, 'revision', revision, 'ttl', ceil(extract(epoch from expires_at - now())))), '[]')
      from revocations
      where expires_at > now() and written_by >= case when after <= pg_snapshot_xmax(snapshot) then after else '0' end
    ) as revoked
    from (select pg_current_snapshot() as snapshot, ${after}::text::xid8 as after) given`);
  return onlyRow(pages);
}
