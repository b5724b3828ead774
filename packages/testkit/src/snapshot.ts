import type { Fragment, ISql, Sql } from 'postgres';

export const RECORD_TABLES = ['vault.record_accounts', 'vault.records', 'vault.record_gaps'];

/**
 * Copies tables, or one user's rows of them, and gives the way to put them back. The running services are told
 * nothing, as with a dump or a disk's snapshot.
 */
export async function snapshot(
  sql: Sql,
  tables: string[],
  userId?: string,
): Promise<(into?: Sql) => Promise<void>> {
  const owned = (tx: ISql): Fragment => (userId === undefined ? tx`true` : tx`user_id = ${userId}`);
  const copies = new Map<string, string>();
  await sql.begin('isolation level repeatable read', async (tx) => {
    for (const table of tables) {
      const [{ rows }] = await tx<[{ rows: string }]>`
        select coalesce(json_agg(copied), '[]')::text as rows from ${tx(table)} copied where ${owned(tx)}`;
      copies.set(table, rows);
    }
  });
  return (into = sql) =>
    into.begin(async (tx) => {
      // No trigger or foreign key runs in a restore.
      await tx`set local session_replication_role = replica`;
      for (const [table, rows] of copies) {
        await tx`delete from ${tx(table)} where ${owned(tx)}`;
        await tx`
          insert into ${tx(table)} select * from json_populate_recordset(null::${tx(table)}, ${rows}::text::json)`;
      }
    });
}
