import { timingSafeEqual } from 'node:crypto';
import { fromBase64, importMasterKey, keyCheckOf, keyIdOf, linkKey, openKeyring } from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { and, eq, isNotNull } from 'drizzle-orm';
import { earlierKeys } from '../db/tables.ts';
import type { ServerWrap } from '../kek/keks.ts';
import { requireKnownRecovery } from './meanwhile.ts';
import {
  earlierKeysOf,
  openServerWrap,
  requireVault,
  updateVault,
  type Vault,
  type VaultChanges,
  type Visit,
} from './vault.ts';

export const ZERO_KNOWLEDGE: VaultChanges = { zeroKnowledge: true, kekId: null, serverWrap: null };

export function standardMode(wrap: ServerWrap): VaultChanges {
  return { zeroKnowledge: false, keyOrigin: 'server', unseenSince: null, ...wrap };
}

export function requireKeyCheck(vault: Pick<Vault, 'keyCheck'>, keyCheck: string, field: string): void {
  if (!timingSafeEqual(Buffer.from(keyCheck), Buffer.from(vault.keyCheck))) {
    throw fieldError(field, "does not match this vault's current key");
  }
}

/** Takes a key from a client. It made this id and this chain, and from now on the server relies on both. */
export async function acceptKey(
  visit: Visit,
  expected: Pick<Vault, 'keyId' | 'keyCheck'>,
  masterKey: string,
): Promise<CryptoKey> {
  const key = await importMasterKey(fromBase64(masterKey));
  requireKeyCheck(expected, await keyCheckOf(key), 'masterKey');
  if ((await keyIdOf(key)) !== expected.keyId)
    throw fieldError('masterKey', "does not match this vault's key id");
  await openKeyring(key, await earlierKeysOf(visit));
  return key;
}

/**
 * The server cannot look into a recovery wrap. If its sender named no key, a stale tab may have wrapped an
 * earlier one; so before the server forgets the current key, it seals that key under each earlier one.
 */
async function buildBridges(visit: Visit, vault: Vault): Promise<void> {
  const chain = await earlierKeysOf(visit);
  if (chain.length === 0) return;
  const [current, ...earlier] = await openKeyring(await openServerWrap(visit, vault), chain);
  for (const key of earlier) {
    const { sealedKey } = await linkKey(current, key);
    const link = and(eq(earlierKeys.userId, vault.userId), eq(earlierKeys.keyId, await keyIdOf(key)));
    await visit.tx.update(earlierKeys).set({ bridge: sealedKey }).where(link);
  }
}

export async function dropBridges({ tx, access }: Visit): Promise<void> {
  const bridged = and(eq(earlierKeys.userId, access.userId), isNotNull(earlierKeys.bridge));
  await tx.update(earlierKeys).set({ bridge: null }).where(bridged);
}

export async function enterZeroKnowledge(visit: Visit, knownRecovery?: string | null): Promise<void> {
  const vault = await requireVault(visit);
  if (vault.zeroKnowledge) return;
  await requireKnownRecovery(visit, vault, knownRecovery, 'none');
  if (vault.recoveryWrappedMk === null) {
    const message =
      'Store a recovery wrap for the current key first: without one, nothing would open the vault.';
    throw new AppError('RECOVERY_WRAP_MISSING', message);
  }
  if (!vault.recoveryNamedKey) await buildBridges(visit, vault);
  await updateVault(visit, ZERO_KNOWLEDGE);
}

export async function leaveZeroKnowledge(visit: Visit, masterKey: string | undefined): Promise<void> {
  const vault = await requireVault(visit);
  if (!vault.zeroKnowledge) return;
  if (masterKey === undefined) throw fieldError('masterKey', 'is required to leave zero-knowledge mode');
  const key = await acceptKey(visit, vault, masterKey);
  await updateVault(visit, standardMode(await visit.keks.wrap(vault.userId, key)));
  await dropBridges(visit);
}
