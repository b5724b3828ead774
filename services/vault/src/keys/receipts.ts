import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { reveal } from './master-key.ts';
import type { KeyringReply, Receipt } from './schemas.ts';
import { describeKeyring, openServerWrap, requireVault, type Vault, type Visit } from './vault.ts';

async function receiptFor(visit: Visit, vault: Vault): Promise<Receipt | null> {
  // Where the server's own wrap is damaged, the other wraps must still be readable.
  const key = !vault.zeroKnowledge && (await openServerWrap(visit, vault).catch(() => undefined));
  if (!key) return null;
  const { kekId, serverWrap } = await visit.keks.wrap(vault.userId, key, 'key-receipt');
  return { keyId: vault.keyId, kekId, sealedKey: serverWrap };
}

/** The receipt lets a locked device keep a key that it cannot open, and that the server may lose. */
export async function readKeyring(visit: Visit): Promise<KeyringReply & { receipt: Receipt | null }> {
  const vault = await requireVault(visit);
  return { ...(await describeKeyring(visit, vault)), receipt: await receiptFor(visit, vault) };
}

/** Only for a key that the vault lacks: an old receipt must not be a way round zero-knowledge mode. */
export async function openReceipt(
  visit: Visit,
  receipt: Receipt,
): Promise<{ keyId: string; masterKey: string }> {
  const vault = await requireVault(visit);
  const { keyId, kekId, sealedKey: serverWrap } = receipt;
  const { earlierKeys } = await describeKeyring(visit, vault);
  if ([vault, ...earlierKeys].some((key) => key.keyId === keyId)) {
    throw new AppError('CONFLICT', 'The vault has this key. Read the keyring, and unlock.');
  }
  if (!visit.keks.ids.includes(kekId))
    throw fieldError('kekId', 'is a key-encryption key that this server lacks');
  const key = await visit.keks
    .unwrap({ userId: vault.userId, keyId, kekId, serverWrap }, 'key-receipt')
    .catch(() => {
      throw fieldError('sealedKey', 'is not a receipt for this key of yours');
    });
  return reveal(key);
}
