import { AppError } from '@mana/shared-errors';
import { type AuditAction, latestEntry, RETENTION_MS, wasRecoverySetAfter } from '../audit/audit.ts';
import type { NewSlot } from './schemas.ts';
import type { Vault, Visit } from './vault.ts';

const RECENT_MS = 60_000;
const READS: AuditAction[] = ['init', 'key', 'keyring'];

/** Which of a caller's reads its write can be taken to rest on. */
type Basis = 'any' | 'recent' | 'none';

export function changedMeanwhile(what: string): AppError {
  return new AppError('CONFLICT', `${what} changed meanwhile. Read the keyring, and repeat.`);
}

export function requireKnownSlots(slots: Pick<NewSlot, 'wrap'>[], known: string[]): void {
  const stored = slots.map(({ wrap }) => wrap.publicKey);
  if (String(stored.sort()) !== String(known.toSorted())) throw changedMeanwhile('A passphrase or device');
}

async function lastSeen({ tx, access }: Visit, basis: Basis): Promise<{ id: string } | undefined> {
  if (basis === 'none') return undefined;
  if (basis === 'recent') return latestEntry(tx, access, [...READS, 'recovery_set'], RECENT_MS);
  // A client that uses the keyring reads it before each rekey, so a later wrap of its sign-in is another tab's.
  const usesKeyring = await latestEntry(tx, access, ['keyring'], RETENTION_MS);
  return latestEntry(tx, access, usesKeyring ? READS : [...READS, 'recovery_set'], RETENTION_MS);
}

/** For a caller that does not say which wrap it has seen, the audit is asked. */
async function missedRecovery(
  visit: Visit,
  { userId, recoverySetAt }: Vault,
  basis: Basis,
): Promise<boolean> {
  const seen = await lastSeen(visit, basis);
  if (seen) return wasRecoverySetAfter(visit.tx, userId, seen.id);
  // It has read under another sign-in, at a time that nothing tells.
  return basis === 'any' && recoverySetAt !== null && Date.now() - recoverySetAt.getTime() < RECENT_MS;
}

/** Refuses to write over a recovery wrap that the caller has not seen. */
export async function requireKnownRecovery(
  visit: Visit,
  vault: Vault,
  known: string | null | undefined,
  basis: Basis,
): Promise<void> {
  const hasChanged =
    known === undefined ? await missedRecovery(visit, vault, basis) : known !== vault.recoveryIv;
  if (hasChanged) throw changedMeanwhile('The recovery code');
}
