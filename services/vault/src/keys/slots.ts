import { isEndorsed, isSlotPublicKey } from '@mana/shared-crypto';
import { AppError, NotFoundError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { requireKnownSlots } from './meanwhile.ts';
import { MAX_SLOTS, type NewSlot } from './schemas.ts';
import { keyOutdated, openServerWrap, requireVault, slotsOf, type Visit } from './vault.ts';

/** Writes a slot for the given key. It keeps its age as long as its key pair stays the same. */
export async function storeSlot({ tx, access }: Visit, keyId: string, slot: NewSlot): Promise<void> {
  const { id, kind, name = null, wrap, lock } = slot;
  if ((kind === 'device') === Boolean(lock)) {
    throw fieldError('lock', kind === 'device' ? 'must be left out for a device' : 'is required');
  }
  for (const field of ['publicKey', 'ephemeralKey'] as const) {
    if (!(await isSlotPublicKey(wrap[field])))
      throw fieldError(['wrap', field], 'must be a P-256 public key');
  }
  await tx`
    insert into slots (user_id, id, kind, name, key_id, wrap, lock)
    values (${access.userId}, ${id}, ${kind}, ${name}, ${keyId}, ${tx.json(wrap)}, ${lock ? tx.json(lock) : null})
    on conflict (user_id, id) do update set
      kind = excluded.kind, name = excluded.name, key_id = excluded.key_id,
      wrap = excluded.wrap, lock = excluded.lock,
      created_at = case when slots.wrap -> 'publicKey' = excluded.wrap -> 'publicKey'
        then slots.created_at else excluded.created_at end`;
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
  const removed = await visit.tx<Pick<NewSlot, 'wrap'>[]>`
    delete from slots where user_id = ${userId} and id = ${id} returning wrap`;
  if (removed.length === 0) throw new NotFoundError('Slot');
  if (publicKey) requireKnownSlots(removed, [publicKey]);
}
