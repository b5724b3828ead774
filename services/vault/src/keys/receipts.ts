import { isReceiptProof } from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { reveal } from './master-key.ts';
import type { KeyringReply, Receipt, ReceiptInput } from './schemas.ts';
import {
  describeKeyring,
  earlierKeysOf,
  openServerWrap,
  requireVault,
  type Vault,
  type Visit,
} from './vault.ts';
import { requireKeyCheck } from './zero-knowledge.ts';

async function receiptFor(visit: Visit, vault: Vault): Promise<Receipt | null> {
  // Where the server's own wrap is damaged, the other wraps must still be readable.
  const key = !vault.zeroKnowledge && (await openServerWrap(visit, vault).catch(() => undefined));
  if (!key) return null;
  const { receiptEra } = vault;
  const { kekId, serverWrap } = await visit.keks.wrap(vault.userId, key, { receiptEra });
  return { keyId: vault.keyId, kekId, sealedKey: serverWrap, era: receiptEra };
}

/** The receipt lets a locked device keep a key that it cannot open, and that the server may lose. */
export async function readKeyring(visit: Visit): Promise<KeyringReply & { receipt: Receipt | null }> {
  const vault = await requireVault(visit);
  return { ...(await describeKeyring(visit, vault)), receipt: await receiptFor(visit, vault) };
}

/** A receipt and a sign-in must not open what zero-knowledge mode has closed, even once that vault is given up. */
function requireOpenVault(vault: Vault, { era, keyCheck }: ReceiptInput): void {
  if (era < vault.receiptEra) {
    const message =
      'This key is from before a zero-knowledge vault was given up. Open it with its own secret.';
    throw new AppError('ZK_ACTIVE', message);
  }
  if (!vault.zeroKnowledge) return;
  // Earlier keys are sealed under a lost one, and the vault has those.
  if (!keyCheck) throw new AppError('ZK_ACTIVE', "Unlock the vault, and send its key's keyCheck.");
  requireKeyCheck(vault, keyCheck, 'keyCheck');
}

/** Only for a key that the vault lacks. */
export async function openReceipt(
  visit: Visit,
  input: ReceiptInput,
): Promise<{ keyId: string; masterKey: string }> {
  const vault = await requireVault(visit);
  const { keyId, kekId, sealedKey: serverWrap, era, proof } = input;
  if ([vault, ...(await earlierKeysOf(visit))].some((key) => key.keyId === keyId)) {
    throw new AppError('CONFLICT', 'The vault has this key. Read the keyring, and unlock.');
  }
  if (!visit.keks.ids.includes(kekId))
    throw fieldError('kekId', 'is a key-encryption key that this server lacks');
  const key = await visit.keks
    .unwrap({ userId: vault.userId, keyId, kekId, serverWrap }, { receiptEra: era })
    .catch(() => {
      throw fieldError('sealedKey', 'is not a receipt for this key of yours');
    });
  if (!proof || !(await isReceiptProof(proof, key))) requireOpenVault(vault, input);
  return reveal(key);
}
