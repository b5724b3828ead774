import { expect, test } from 'bun:test';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { migrate } from '@mana/shared-db';
import { createDatabase, PROJECT_ROOT } from '@mana/testkit';
import postgres from 'postgres';
import { SCHEMAS } from '../../scripts/mana/backup/schemas.ts';

/** The tables that the first column names as `schema.table`, in rows that give a bound. */
function listedTables() {
  const page = readFileSync(join(PROJECT_ROOT, 'docs/reference/limits.md'), 'utf8');
  const section = page.split(/^## /m).find((text) => text.startsWith('What bounds each table'));
  const rows = [...section.matchAll(/^\|([^|]+)\| *[^|\s]/gm)];
  return rows.flatMap(([, names]) => names.match(/(?<=`)\w+\.\w+(?=`)/g) ?? []);
}

test('the manual says what bounds each table that the migrations make', async () => {
  const url = await createDatabase();
  for (const [schema, folder] of Object.entries(SCHEMAS)) await migrate(url, schema, folder);
  const sql = postgres(url, { max: 1 });
  const tables = await sql`
    select schemaname || '.' || tablename from pg_tables
    where schemaname = any(${Object.keys(SCHEMAS)}) and tablename <> 'migrations'`.values();
  await sql.end();
  const listed = listedTables();
  expect(tables.length).toBeGreaterThan(0);
  expect(tables.flat().filter((table) => !listed.includes(table))).toEqual([]);
});
