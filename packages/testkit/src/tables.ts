import { CASING, migrate } from '@mana/shared-db';
import { is } from 'drizzle-orm';
import { CasingCache } from 'drizzle-orm/casing';
import { getTableConfig, PgTable } from 'drizzle-orm/pg-core';
import postgres from 'postgres';
import { createDatabase } from './postgres.ts';

/** The migrator's own. */
const UNTYPED = ['migrations'];

const describe = (table: string, column: string, type: string, notNull: boolean, filled: boolean): string =>
  `${table}.${column} ${type.replaceAll(', ', ',')}${notNull ? ' not null' : ''}${filled ? ' default' : ''}`;

function declaredColumns(tables: object): string[] {
  const casing = new CasingCache(CASING);
  return Object.values(tables)
    .filter((table) => is(table, PgTable))
    .map((table) => getTableConfig(table))
    .flatMap(({ name, columns }) =>
      columns.map((column) =>
        describe(
          name,
          casing.getColumnCasing(column),
          column.getSQLType(),
          column.notNull,
          column.hasDefault,
        ),
      ),
    );
}

/**
 * Where a service's typed tables and its migrations disagree on a table, a column, a type, a null or a default.
 * A domain counts as the type beneath it.
 *
 * @example
 * import * as tables from './tables.ts';
 * expect(await tableDifferences(tables, join(import.meta.dirname, 'migrations'))).toEqual([]);
 */
export async function tableDifferences(tables: object, migrations: string): Promise<string[]> {
  const url = await createDatabase();
  await migrate(url, 'service', migrations);
  const sql = postgres(url, { max: 1 });
  const rows = await sql`
    select c.relname, a.attname, format_type(coalesce(nullif(t.typbasetype, 0), t.oid), a.atttypmod),
      a.attnotnull, a.atthasdef or a.attidentity <> ''
    from pg_attribute a join pg_class c on c.oid = a.attrelid join pg_type t on t.oid = a.atttypid
    where c.relnamespace = 'service'::regnamespace and c.relkind in ('r', 'p') and c.relname <> all(${UNTYPED})
      and a.attnum > 0 and not a.attisdropped`.values();
  await sql.end();
  const migrated = rows.map((row) => describe(...(row as Parameters<typeof describe>)));
  const declared = declaredColumns(tables);
  return [
    ...migrated.filter((column) => !declared.includes(column)).map((column) => `migrated: ${column}`),
    ...declared.filter((column) => !migrated.includes(column)).map((column) => `declared: ${column}`),
  ];
}
