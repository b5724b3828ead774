import { openKeyring } from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { eq } from 'drizzle-orm';
import { earlierKeys, slots } from '../db/tables.ts';
import { changedMeanwhile, requireKnownRecovery, requireKnownSlots } from './meanwhile.ts';
import { NO_RECOVERY, recoveryColumns } from './recovery.ts';
import type { MergeInput } from './schemas.ts';
import { storeSlot } from './slots.ts';
import {
  earlierKeysOf,
  keyOutdated,
  nowAtLatest,
  openServerWrap,
  requireVault,
  slotsOf,
  updateVault,
  type Vault,
  type Visit,
} from './vault.ts';
import { acceptKey, requireKeyCheck, standardMode, ZERO_KNOWLEDGE } from './zero-knowledge.ts';

async function replaceChain({ tx, access }: Visit, chain: MergeInput['earlierKeys']): Promise<void> {
  const before = await tx.delete(earlierKeys).where(eq(earlierKeys.userId, access.userId)).returning();
  const retries = new Map(before.map(({ keyId, idempotencyKey }) => [keyId, idempotencyKey]));
  const rows = chain.map((link, index) => ({
    ...link,
    userId: access.userId,
    generation: chain.length - index,
    idempotencyKey: retries.get(link.keyId),
    replacedAt: nowAtLatest(link.replacedAt),
  }));
  if (rows.length > 0) await tx.insert(earlierKeys).values(rows);
}

async function replaceCurrent(
  visit: Visit,
  vault: Vault,
  current: NonNullable<MergeInput['current']>,
): Promise<void> {
  const { tx, keks } = visit;
  const { userId } = vault;
  const { keyId, keyCheck, masterKey, recovery, keyOrigin, unseenSince } = current;
  if (masterKey && vault.zeroKnowledge) {
    throw new AppError('ZK_ACTIVE', 'A merge does not end zero-knowledge mode. Keep the current key.');
  }
  if (!masterKey && !recovery) throw fieldError(['current', 'recovery'], 'is required without masterKey');
  const wrap = masterKey ? await keks.wrap(userId, await acceptKey(visit, current, masterKey)) : undefined;
  await updateVault(visit, {
    keyId,
    keyCheck,
    ...(wrap ? standardMode(wrap) : { ...ZERO_KNOWLEDGE, keyOrigin, unseenSince }),
    // The wrap is a device's copy, which does not tell whether its maker named the key.
    ...(recovery ? recoveryColumns(recovery, keyId, false, nowAtLatest(recovery.setAt)) : NO_RECOVERY),
  });
  await tx.delete(slots).where(eq(slots.userId, userId));
  for (const slot of current.slots) await storeSlot(visit, keyId, slot, nowAtLatest(slot.createdAt));
}

/** Takes back keys that a restore has lost, from a device that holds both them and the vault's. No key leaves. */
export async function mergeKeys(visit: Visit, input: MergeInput): Promise<void> {
  const { known, earlierKeys: chain, current } = input;
  const vault = await requireVault(visit);
  if (known.keyId !== vault.keyId) throw keyOutdated(vault.keyId);
  requireKeyCheck(vault, known.keyCheck, 'known.keyCheck');
  await requireKnownRecovery(visit, vault, known.recovery, 'none');
  requireKnownSlots(await slotsOf(visit), known.slots);

  const offered = new Set([current ?? vault, ...chain].map(({ keyId }) => keyId));
  if (offered.size <= chain.length) throw fieldError('earlierKeys', 'must not name a key twice');
  const present = [vault, ...(await earlierKeysOf(visit))].map(({ keyId }) => keyId);
  if (present.some((keyId) => !offered.has(keyId))) throw changedMeanwhile('The chain of keys');
  // A key may have been replaced because it leaked.
  if (current && present.includes(current.keyId)) {
    throw fieldError('current', 'must be a key that the vault lacks. Leave it out to keep the current one');
  }

  await replaceChain(visit, chain);
  if (current) await replaceCurrent(visit, vault, current);
  else if (!vault.zeroKnowledge) await openKeyring(await openServerWrap(visit, vault), chain);
}
