import { openKeyring } from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { changedMeanwhile, requireKnownRecovery, requireKnownSlots } from './meanwhile.ts';
import type { MergeInput } from './schemas.ts';
import { storeSlot } from './slots.ts';
import {
  earlierKeysOf,
  keyOutdated,
  openServerWrap,
  requireVault,
  slotsOf,
  type Vault,
  type Visit,
} from './vault.ts';
import { acceptKey, requireKeyCheck } from './zero-knowledge.ts';

async function replaceChain({ tx, access }: Visit, earlierKeys: MergeInput['earlierKeys']): Promise<void> {
  const before = await tx<{ keyId: string; idempotencyKey: string | null }[]>`
    delete from earlier_keys where user_id = ${access.userId}
    returning key_id as "keyId", idempotency_key as "idempotencyKey"`;
  const retries = new Map(before.map(({ keyId, idempotencyKey }) => [keyId, idempotencyKey]));
  for (const [index, { keyId, sealedKey, bridge, replacedAt }] of earlierKeys.entries()) {
    await tx`
      insert into earlier_keys (user_id, generation, key_id, sealed_key, bridge, idempotency_key, replaced_at)
      values (${access.userId}, ${earlierKeys.length - index}, ${keyId}, ${sealedKey}, ${bridge},
        ${retries.get(keyId) ?? null}, least(${replacedAt}::timestamptz, now()))`;
  }
}

async function replaceCurrent(
  visit: Visit,
  vault: Vault,
  current: NonNullable<MergeInput['current']>,
): Promise<void> {
  const { tx, keks } = visit;
  const { userId } = vault;
  const { keyId, keyCheck, masterKey, recovery, slots } = current;
  if (masterKey && vault.zeroKnowledge) {
    throw new AppError('ZK_ACTIVE', 'A merge does not end zero-knowledge mode. Keep the current key.');
  }
  if (!masterKey && !recovery) throw fieldError(['current', 'recovery'], 'is required without masterKey');
  const wrap = masterKey ? await keks.wrap(userId, await acceptKey(visit, current, masterKey)) : undefined;
  // The wrap is a device's copy, which does not tell whether its maker named the key.
  await tx`
    update vaults set key_id = ${keyId}, key_check = ${keyCheck}, key_origin = ${wrap ? 'server' : current.keyOrigin},
      zero_knowledge = ${!wrap}, kek_id = ${wrap?.kekId ?? null}, server_wrap = ${wrap?.serverWrap ?? null},
      unseen_since = ${wrap ? null : current.unseenSince},
      recovery_wrap = ${recovery?.recoveryWrappedMk ?? null}, recovery_iv = ${recovery?.recoveryIv ?? null},
      recovery_key_id = ${recovery && keyId}, recovery_named_key = ${recovery && false},
      recovery_set_at = ${recovery && tx`least(${recovery.setAt}::timestamptz, now())`}
    where user_id = ${userId}`;
  await tx`delete from slots where user_id = ${userId}`;
  for (const slot of slots) {
    await storeSlot(visit, keyId, slot);
    await tx`
      update slots set created_at = least(${slot.createdAt}::timestamptz, now())
      where user_id = ${userId} and id = ${slot.id}`;
  }
}

/** Takes back keys that a restore has lost, from a device that holds both them and the vault's. No key leaves. */
export async function mergeKeys(visit: Visit, { known, earlierKeys, current }: MergeInput): Promise<void> {
  const vault = await requireVault(visit);
  if (known.keyId !== vault.keyId) throw keyOutdated(vault.keyId);
  requireKeyCheck(vault, known.keyCheck, 'known.keyCheck');
  await requireKnownRecovery(visit, vault, known.recovery, 'none');
  requireKnownSlots(await slotsOf(visit), known.slots);

  const offered = new Set([current ?? vault, ...earlierKeys].map(({ keyId }) => keyId));
  if (offered.size <= earlierKeys.length) throw fieldError('earlierKeys', 'must not name a key twice');
  if ([vault, ...(await earlierKeysOf(visit))].some(({ keyId }) => !offered.has(keyId))) {
    throw changedMeanwhile('The chain of keys');
  }
  if (current?.keyId === vault.keyId) throw fieldError('current', 'must be left out to keep the current key');

  await replaceChain(visit, earlierKeys);
  if (current) await replaceCurrent(visit, vault, current);
  else if (!vault.zeroKnowledge) await openKeyring(await openServerWrap(visit, vault), earlierKeys);
}
