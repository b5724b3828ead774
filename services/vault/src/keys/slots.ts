import { isEndorsed, isSlotPublicKey } from '@mana/shared-crypto';
import { AppError, NotFoundError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { and, eq, type SQL, sql } from 'drizzle-orm';
import { slots } from '../db/tables.ts';
import { requireKnownSlots } from './meanwhile.ts';
import { MAX_SLOTS, type NewSlot } from './schemas.ts';
import { keyOutdated, openServerWrap, requireVault, slotsOf, type Visit } from './vault.ts';

/** Writes a slot for the given key. Unless given an age, it keeps its own while its key pair stays the same. */
export async function storeSlot(
  { tx, access }: Visit,
  keyId: string,
  slot: NewSlot,
  createdAt?: SQL,
): Promise<void> {
  const { id, kind, name = null, wrap, lock = null } = slot;
  if ((kind === 'device') === Boolean(lock)) {
    throw fieldError('lock', kind === 'device' ? 'must be left out for a device' : 'is required');
  }
  for (const field of ['publicKey', 'ephemeralKey'] as const) {
    if (!(await isSlotPublicKey(wrap[field])))
      throw fieldError(['wrap', field], 'must be a P-256 public key');
  }
  const content = { kind, name, keyId, wrap, lock };
  const keptAge = sql`case when ${slots.wrap} ->> 'publicKey' = ${wrap.publicKey} then ${slots.createdAt} else excluded.created_at end`;
  await tx
    .insert(slots)
    .values({ userId: access.userId, id, ...content, createdAt })
    .onConflictDoUpdate({
      target: [slots.userId, slots.id],
      set: { ...content, createdAt: createdAt ?? keptAge },
    });
}

export async function setSlot(visit: Visit, keyId: string, slot: NewSlot, known?: string[]): Promise<void> {
  const vault = await requireVault(visit);
  if (keyId !== vault.keyId) throw keyOutdated(vault.keyId);
  const stored = await slotsOf(visit);
  if (known)
    requireKnownSlots(
      stored.filter(({ kind }) => kind === slot.kind),
      known,
    );
  const others = stored.filter(({ id }) => id !== slot.id);
  if (others.length >= MAX_SLOTS) {
    throw new AppError('CONFLICT', `A vault has at most ${MAX_SLOTS} passphrases and devices. Remove one.`);
  }
  if (!vault.zeroKnowledge && !(await isEndorsed(slot.wrap, await openServerWrap(visit, vault)))) {
    throw fieldError('wrap.endorsement', 'was not made with the current key');
  }
  await storeSlot(visit, keyId, slot);
}

/** Never the last way in: a vault always keeps its server wrap or its recovery wrap. */
export async function removeSlot(visit: Visit, id: string, publicKey?: string): Promise<void> {
  const { userId } = await requireVault(visit);
  const removed = await visit.tx
    .delete(slots)
    .where(and(eq(slots.userId, userId), eq(slots.id, id)))
    .returning();
  if (removed.length === 0) throw new NotFoundError('Slot');
  if (publicKey) requireKnownSlots(removed, [publicKey]);
}
