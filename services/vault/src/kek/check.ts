import type { Db } from '@mana/shared-db';
import { StartupError } from '@mana/shared-hono';
import { count, isNotNull, sql } from 'drizzle-orm';
import type { KekConfig } from '../config.ts';
import { vaults } from '../db/tables.ts';
import { loadKeks } from './keks.ts';

export interface KekUse {
  kekId: string;
  vaults: number;
}

/** How many vaults each key-encryption key wraps. */
export async function kekUsage(db: Db): Promise<KekUse[]> {
  const use = { kekId: sql<string>`${vaults.kekId}`, vaults: count() };
  return db.select(use).from(vaults).where(isNotNull(vaults.kekId)).groupBy(use.kekId).orderBy(use.kekId);
}

/** Throws a StartupError unless the given keys include every key that wraps a vault in the database. */
export async function checkKeks(usage: KekUse[], config: KekConfig): Promise<void> {
  const { ids, currentId } = await loadKeks(config);
  const missing = usage.filter(({ kekId }) => !ids.includes(kekId));
  if (missing.length === 0) return;
  const needed = missing.map(({ kekId, vaults }) => `${kekId} (vaults: ${vaults})`).join(', ');
  throw new StartupError(
    `MANA_AUTH_KEK (id ${currentId}) does not open this database, which needs the key with id ${needed}. ` +
      'Put that key back in MANA_AUTH_KEK, or add it to MANA_PREVIOUS_KEKS. Nothing was changed.',
  );
}
