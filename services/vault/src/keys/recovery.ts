import { AppError } from '@mana/shared-errors';
import { lastKeyGiven } from '../audit/audit.ts';
import { requireKnownRecovery } from './meanwhile.ts';
import type { RecoveryInput } from './schemas.ts';
import { earlierKeysOf, keyOutdated, requireVault, type Vault, type Visit } from './vault.ts';
import { dropBridges } from './zero-knowledge.ts';

/** A caller that names no key may have wrapped any key that the vault ever had. */
async function checkUnnamedWrap(visit: Visit, { keyId, zeroKnowledge }: Vault): Promise<void> {
  if (((await lastKeyGiven(visit.tx, visit.access)) ?? keyId) !== keyId) throw keyOutdated(keyId);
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
  await visit.tx`
    update vaults set recovery_wrap = ${input.recoveryWrappedMk}, recovery_iv = ${input.recoveryIv},
      recovery_key_id = key_id, recovery_named_key = ${namedKey},
      recovery_set_at = greatest(least(${input.setAt ?? null}::timestamptz, now()), recovery_set_at + interval '1 ms')
    where user_id = ${vault.userId}`;
  if (namedKey) await dropBridges(visit);
}

export async function clearRecoveryWrap(visit: Visit): Promise<void> {
  const { userId, zeroKnowledge } = await requireVault(visit);
  if (zeroKnowledge) {
    throw new AppError('ZK_ACTIVE', 'Zero-knowledge mode needs the recovery code. Leave that mode first.');
  }
  await visit.tx`
    update vaults set recovery_wrap = null, recovery_iv = null, recovery_key_id = null,
      recovery_named_key = null, recovery_set_at = null
    where user_id = ${userId}`;
}
