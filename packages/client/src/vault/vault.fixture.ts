import { RECORD_TABLES, snapshot } from '@mana/testkit/snapshot';
import type { Sql } from 'postgres';

const TABLES = ['vault.vaults', 'vault.earlier_keys', 'vault.slots', ...RECORD_TABLES, 'auth.accounts'];

/** Backs up one user's vault and password. What it gives puts them back, as a restore of the database would. */
export function backUp(sql: Sql, userId: string): Promise<() => Promise<void>> {
  return snapshot(sql, TABLES, userId);
}
