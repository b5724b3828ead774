import { and, eq, getTableName, sql } from 'drizzle-orm';
import type { BaseDeps } from '../base-deps.ts';
import { signingKeys, twoFactors } from '../db/tables.ts';

const SEALED = [
  { key: signingKeys.kid, column: signingKeys.sealedKey },
  { key: twoFactors.id, column: twoFactors.secret },
  { key: twoFactors.id, column: twoFactors.backupCodes },
];

/** Seals anew whatever an earlier secret sealed, so that it can be dropped from the list. */
export async function reseal({ db, sealer, host }: BaseDeps): Promise<void> {
  for (const { key, column } of SEALED) {
    const { table } = column;
    const isEarlier = sql`not starts_with(${column}, ${sealer.currentPrefix})`;
    const rows = await db.select({ id: key, sealed: column }).from(table).where(isEarlier);
    const readable = rows.filter(({ sealed }) => sealer.canOpen(sealed));
    for (const { id, sealed } of readable) {
      const renewed = { [column.name]: await sealer.seal(await sealer.open(sealed)) };
      const unchanged = and(eq(key, id), eq(column, sealed));
      await db.update(table).set(renewed).where(unchanged);
    }
    if (readable.length < rows.length) {
      const count = rows.length - readable.length;
      host.logger.warn({ table: getTableName(table), count }, 'MANA_AUTH_SECRET cannot open these');
    }
  }
}
