import { seal, unseal } from './cipher.ts';

const CONTEXT = 'mana-receipt-proof-v1';

/** Shows that the sender of a receipt has held its key. Unlike the check value, it is in no backup. */
export function makeReceiptProof(key: CryptoKey): Promise<string> {
  return seal(key, new Uint8Array(), CONTEXT);
}

export function isReceiptProof(proof: string, key: CryptoKey): Promise<boolean> {
  return unseal(key, proof, CONTEXT).then(
    () => true,
    () => false,
  );
}
