import type { Sql } from 'postgres';

const TABLES = ['vaults', 'earlier_keys', 'slots', 'record_accounts', 'records', 'record_gaps'];

/** Backs up one user's vault and password. What it gives puts them back, as a restore of the database would. */
export async function backUp(sql: Sql, userId: string): Promise<() => Promise<void>> {
  const tables = [...TABLES.map((name) => `vault.${name}`), 'auth.accounts'];
  const dump = new Map<string, string>();
  for (const table of tables) {
    const [found] = await sql`
      select coalesce(json_agg(saved), '[]')::text as rows from ${sql(table)} saved where user_id = ${userId}`;
    dump.set(table, found?.rows);
  }
  return async () => {
    await sql.begin(async (tx) => {
      for (const table of tables.toReversed()) await tx`delete from ${tx(table)} where user_id = ${userId}`;
      for (const [table, rows] of dump) {
        await tx`
          insert into ${tx(table)} select * from json_populate_recordset(null::${tx(table)}, ${rows}::text::json)`;
      }
    });
  };
}
