import type { BaseDeps } from '../base-deps.ts';

const SEALED = [
  { table: 'signing_keys', column: 'sealed_key', key: 'kid' },
  { table: 'two_factors', column: 'secret', key: 'id' },
  { table: 'two_factors', column: 'backup_codes', key: 'id' },
];

/** Seals anew whatever an earlier secret sealed, so that it can be dropped from the list. */
export async function reseal({ sql, sealer, host }: BaseDeps): Promise<void> {
  for (const { table, column, key } of SEALED) {
    const rows = await sql<{ id: string; sealed: string }[]>`
      select ${sql(key)} as id, ${sql(column)} as sealed from ${sql(table)}
      where not starts_with(${sql(column)}, ${sealer.currentPrefix})`;
    const readable = rows.filter(({ sealed }) => sealer.canOpen(sealed));
    for (const { id, sealed } of readable) {
      await sql`
        update ${sql(table)} set ${sql(column)} = ${await sealer.seal(await sealer.open(sealed))}
        where ${sql(key)} = ${id} and ${sql(column)} = ${sealed}`;
    }
    if (readable.length < rows.length) {
      host.logger.warn({ table, count: rows.length - readable.length }, 'MANA_AUTH_SECRET cannot open these');
    }
  }
}
