import type { Sql } from 'postgres';

/**
 * Copies one user's rows of the vault's record tables, and gives the way to put them back. The running service
 * is told nothing, as with a dump or a disk's snapshot.
 */
export async function snapshotRecords(sql: Sql, userId: string): Promise<() => Promise<void>> {
  const copies: [table: string, rows: string][] = [];
  for (const table of ['vault.record_accounts', 'vault.records', 'vault.record_gaps']) {
    const [{ rows }] = await sql<[{ rows: string }]>`
      select coalesce(json_agg(copied), '[]')::text as rows from ${sql(table)} copied where user_id = ${userId}`;
    copies.push([table, rows]);
  }
  return () =>
    sql.begin(async (tx) => {
      await tx`delete from vault.record_accounts where user_id = ${userId}`;
      for (const [table, rows] of copies) {
        await tx`
          insert into ${tx(table)} select * from json_populate_recordset(null::${tx(table)}, ${rows}::text::json)`;
      }
    });
}
