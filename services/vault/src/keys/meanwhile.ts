import { AppError } from '@mana/shared-errors';
import { missedRecoveryWrap } from '../audit/audit.ts';
import type { NewSlot } from './schemas.ts';
import type { Vault, Visit } from './vault.ts';

const RECENT_MS = 60_000;

export function changedMeanwhile(what: string): AppError {
  return new AppError('CONFLICT', `${what} changed meanwhile. Read the keyring, and repeat.`);
}

export function requireKnownSlots(slots: Pick<NewSlot, 'wrap'>[], known: string[]): void {
  const stored = slots.map(({ wrap }) => wrap.publicKey);
  if (String(stored.sort()) !== String(known.toSorted())) throw changedMeanwhile('A passphrase or device');
}

/**
 * Refuses to write over a recovery wrap that the caller has not seen. Older clients do not say which one they
 * saw, so the audit is asked; `basis` says which of their reads the write can be taken to rest on.
 */
export async function requireKnownRecovery(
  { tx, access }: Visit,
  { recoveryIv }: Vault,
  known: string | null | undefined,
  basis: 'any' | 'recent' | 'none',
): Promise<void> {
  const hasChanged =
    known === undefined
      ? basis !== 'none' && (await missedRecoveryWrap(tx, access, basis === 'recent' ? RECENT_MS : undefined))
      : known !== recoveryIv;
  if (hasChanged) throw changedMeanwhile('The recovery code');
}
