import { AppError } from '@mana/shared-errors';
import { type SQL, sql } from 'drizzle-orm';
import { latestEntry } from '../audit/audit.ts';
import { vaults } from '../db/tables.ts';
import { requireKnownRecovery } from './meanwhile.ts';
import type { RecoveryInput } from './schemas.ts';
import {
  earlierKeysOf,
  keyOutdated,
  nowAtLatest,
  requireVault,
  updateVault,
  type Vault,
  type VaultChanges,
  type Visit,
} from './vault.ts';
import { dropBridges } from './zero-knowledge.ts';

export const NO_RECOVERY: VaultChanges = {
  recoveryWrappedMk: null,
  recoveryIv: null,
  recoveryKeyId: null,
  recoveryNamedKey: null,
  recoverySetAt: null,
};

export function recoveryColumns(
  { recoveryWrappedMk, recoveryIv }: RecoveryInput,
  recoveryKeyId: string,
  recoveryNamedKey: boolean,
  recoverySetAt: SQL,
): VaultChanges {
  return { recoveryWrappedMk, recoveryIv, recoveryKeyId, recoveryNamedKey, recoverySetAt };
}

/** A caller that names no key may have wrapped any key that the vault ever had. */
async function checkUnnamedWrap(visit: Visit, { keyId, zeroKnowledge }: Vault): Promise<void> {
  const lastGiven = await latestEntry(visit.tx, visit.access, ['init', 'key', 'rotate', 'start_afresh']);
  if ((lastGiven?.keyId ?? keyId) !== keyId) throw keyOutdated(keyId);
  // It would replace the only way in, so every one of those keys must lead to the current one.
  if (zeroKnowledge && (await earlierKeysOf(visit)).some(({ bridge }) => bridge === null)) {
    const message =
      'This vault has had several keys. Say in keyId which one is wrapped, or use the account pages.';
    throw new AppError('KEY_OUTDATED', message, { details: { keyId } });
  }
}

export async function setRecoveryWrap(visit: Visit, input: RecoveryInput): Promise<void> {
  const vault = await requireVault(visit);
  const namedKey = input.keyId !== undefined;
  if (!namedKey) await checkUnnamedWrap(visit, vault);
  else if (input.keyId !== vault.keyId) throw keyOutdated(vault.keyId);
  const isRetry = vault.recoveryWrappedMk === input.recoveryWrappedMk;
  if (!isRetry) await requireKnownRecovery(visit, vault, input.knownRecovery, namedKey ? 'recent' : 'none');
  // Devices tell a restored wrap by its time, so that must never run backwards.
  const setAt = sql`greatest(${nowAtLatest(input.setAt)}, ${vaults.recoverySetAt} + interval '1 ms')`;
  await updateVault(visit, recoveryColumns(input, vault.keyId, namedKey, setAt));
  if (namedKey) await dropBridges(visit);
}

export async function clearRecoveryWrap(visit: Visit): Promise<void> {
  const { zeroKnowledge } = await requireVault(visit);
  if (zeroKnowledge) {
    throw new AppError('ZK_ACTIVE', 'Zero-knowledge mode needs the recovery code. Leave that mode first.');
  }
  await updateVault(visit, NO_RECOVERY);
}
