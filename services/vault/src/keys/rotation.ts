import {
  type EarlierKey,
  generateMasterKey,
  keyCheckOf,
  keyIdOf,
  linkKey,
  wrapForSlot,
} from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { readKey } from './master-key.ts';
import { changedMeanwhile, requireKnownRecovery, requireKnownSlots } from './meanwhile.ts';
import { type KeyReply, MAX_EARLIER_KEYS, type RekeyInput, type RotateInput } from './schemas.ts';
import { storeSlot } from './slots.ts';
import { earlierKeysOf, keyOutdated, openServerWrap, requireVault, slotsOf, type Visit } from './vault.ts';
import { dropBridges, requireKeyCheck } from './zero-knowledge.ts';

async function keepEarlierKey(visit: Visit, link: EarlierKey, idempotencyKey?: string): Promise<void> {
  const generation = (await earlierKeysOf(visit)).length + 1;
  if (generation > MAX_EARLIER_KEYS) {
    throw new AppError('CONFLICT', `A vault's key can be replaced ${MAX_EARLIER_KEYS} times at most.`);
  }
  await visit.tx`
    insert into earlier_keys (user_id, generation, key_id, sealed_key, idempotency_key)
    values (${visit.access.userId}, ${generation}, ${link.keyId}, ${link.sealedKey}, ${idempotencyKey ?? null})`;
}

async function wasReplaced(
  { tx, access }: Visit,
  { fromKeyId, idempotencyKey }: RotateInput,
): Promise<boolean> {
  const rows = await tx`
    select from earlier_keys where user_id = ${access.userId}
      and (key_id = ${fromKeyId ?? null} or idempotency_key = ${idempotencyKey ?? null})`;
  return rows.length > 0;
}

/**
 * Replaces the master key with one that the server makes. Slots get the new key. The recovery wrap is dropped:
 * it would open only the old key, and zero-knowledge mode must not come to rest on it.
 */
export async function rotateKey(visit: Visit, input: RotateInput): Promise<KeyReply> {
  const vault = await requireVault(visit);
  if (vault.zeroKnowledge) {
    throw new AppError(
      'ZK_ROTATE_FORBIDDEN',
      'In zero-knowledge mode only a client can make a key. Use rekey.',
    );
  }
  if (await wasReplaced(visit, input)) return readKey(visit);
  if ((input.fromKeyId ?? vault.keyId) !== vault.keyId) throw keyOutdated(vault.keyId);
  await requireKnownRecovery(visit, vault, input.knownRecovery, input.fromKeyId ? 'recent' : 'none');

  const key = await generateMasterKey();
  const keyId = await keyIdOf(key);
  await keepEarlierKey(visit, await linkKey(await openServerWrap(visit, vault), key), input.idempotencyKey);
  const { kekId, serverWrap } = await visit.keks.wrap(vault.userId, key);
  await visit.tx`
    update vaults set key_id = ${keyId}, key_check = ${await keyCheckOf(key)},
      kek_id = ${kekId}, server_wrap = ${serverWrap}, recovery_wrap = null, recovery_iv = null,
      recovery_key_id = null, recovery_named_key = null, recovery_set_at = null
    where user_id = ${vault.userId}`;
  for (const slot of await slotsOf(visit)) {
    await storeSlot(visit, keyId, { ...slot, wrap: await wrapForSlot(key, slot.wrap.publicKey) });
  }
  return readKey(visit);
}

/**
 * Replaces the master key with one that the server never sees, and leaves the vault in zero-knowledge mode.
 * The new key's wraps arrive with it; slots that the client left out are removed.
 */
export async function rekey(visit: Visit, input: RekeyInput): Promise<void> {
  const { tx } = visit;
  const { replaces, keyId, keyCheck, recovery, slots, unseenSince = null } = input;
  const vault = await requireVault(visit);
  if (replaces.keyId === keyId || (await wasReplaced(visit, { fromKeyId: keyId }))) {
    throw fieldError('keyId', 'must be a key that this vault has not had before');
  }
  const isRetry = vault.keyId === keyId && vault.keyCheck === keyCheck;
  if (isRetry && vault.zeroKnowledge) return;
  if (replaces.keyId !== vault.keyId) throw keyOutdated(vault.keyId);
  requireKeyCheck(vault, replaces.keyCheck, 'replaces.keyCheck');

  // Otherwise a device that was revoked a moment ago would be handed the new key.
  requireKnownSlots(await slotsOf(visit), input.knownSlots);
  await requireKnownRecovery(visit, vault, input.knownRecovery, 'any');
  if (unseenSince && vault.keyOrigin === 'server') throw changedMeanwhile('The mode');

  await keepEarlierKey(visit, replaces);
  await dropBridges(visit);
  await tx`
    update vaults set key_id = ${keyId}, key_check = ${keyCheck}, key_origin = 'client',
      zero_knowledge = true, kek_id = null, server_wrap = null, unseen_since = ${unseenSince},
      recovery_wrap = ${recovery.recoveryWrappedMk}, recovery_iv = ${recovery.recoveryIv},
      recovery_key_id = ${keyId}, recovery_named_key = true, recovery_set_at = now()
    where user_id = ${vault.userId}`;
  for (const slot of slots) await storeSlot(visit, keyId, slot);
  await tx`delete from slots where user_id = ${vault.userId} and key_id <> ${keyId}`;
}
