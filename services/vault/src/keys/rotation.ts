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
import { and, eq, ne, sql } from 'drizzle-orm';
import { earlierKeys, slots } from '../db/tables.ts';
import { readKey } from './master-key.ts';
import { changedMeanwhile, requireKnownRecovery, requireKnownSlots } from './meanwhile.ts';
import { NO_RECOVERY, recoveryColumns } from './recovery.ts';
import { type KeyReply, MAX_EARLIER_KEYS, type RekeyInput, type RotateInput } from './schemas.ts';
import { storeSlot } from './slots.ts';
import {
  earlierKeysOf,
  keyOutdated,
  openServerWrap,
  requireVault,
  slotsOf,
  updateVault,
  type Visit,
} from './vault.ts';
import { dropBridges, requireKeyCheck, ZERO_KNOWLEDGE } from './zero-knowledge.ts';

async function keepEarlierKey(visit: Visit, link: EarlierKey, idempotencyKey?: string): Promise<void> {
  const generation = (await earlierKeysOf(visit)).length + 1;
  if (generation > MAX_EARLIER_KEYS) {
    throw new AppError('CONFLICT', `A vault's key can be replaced ${MAX_EARLIER_KEYS} times at most.`);
  }
  const { keyId, sealedKey } = link;
  const { userId } = visit.access;
  await visit.tx.insert(earlierKeys).values({ userId, generation, keyId, sealedKey, idempotencyKey });
}

async function wasReplaced(
  { tx, access }: Visit,
  { fromKeyId, idempotencyKey }: RotateInput,
): Promise<boolean> {
  const named = sql`(${earlierKeys.keyId} = ${fromKeyId ?? null} or ${earlierKeys.idempotencyKey} = ${idempotencyKey ?? null})`;
  return (await tx.$count(earlierKeys, and(eq(earlierKeys.userId, access.userId), named))) > 0;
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
  const wrap = await visit.keks.wrap(vault.userId, key);
  await updateVault(visit, { keyId, keyCheck: await keyCheckOf(key), ...wrap, ...NO_RECOVERY });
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
  const { replaces, keyId, keyCheck, recovery, unseenSince = null } = input;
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
  const wraps = { ...ZERO_KNOWLEDGE, ...recoveryColumns(recovery, keyId, true, sql`now()`) };
  await updateVault(visit, { keyId, keyCheck, keyOrigin: 'client', unseenSince, ...wraps });
  for (const slot of input.slots) await storeSlot(visit, keyId, slot);
  await visit.tx.delete(slots).where(and(eq(slots.userId, vault.userId), ne(slots.keyId, keyId)));
}
