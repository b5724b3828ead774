import { utf8 } from './bytes.ts';
import { decryptionFailed, seal, unseal } from './cipher.ts';
import { exportMasterKey, importMasterKey, keyIdOf } from './master-key.ts';

/** A user's master keys, newest first. New values are written with the first. */
export type Keyring = readonly [CryptoKey, ...CryptoKey[]];

/** An earlier master key, sealed under the one that replaced it. */
export interface EarlierKey {
  keyId: string;
  sealedKey: string;
}

const linkContext = (keyId: string): string => `mana-key-link-v1:${keyId}`;

/** Seals one master key under another. */
export async function linkKey(key: CryptoKey, under: CryptoKey): Promise<EarlierKey> {
  const keyId = await keyIdOf(key);
  return { keyId, sealedKey: await seal(under, await exportMasterKey(key), linkContext(keyId)) };
}

export async function openLink({ keyId, sealedKey }: EarlierKey, under: CryptoKey): Promise<CryptoKey> {
  const key = await importMasterKey(await unseal(under, sealedKey, linkContext(keyId)));
  if ((await keyIdOf(key)) !== keyId) throw decryptionFailed(`The sealed key is not key ${keyId}.`);
  return key;
}

/** Walks from the current key down the chain of earlier ones, which is given newest first. */
export async function openKeyring(current: CryptoKey, earlier: readonly EarlierKey[]): Promise<Keyring> {
  const keys: [CryptoKey, ...CryptoKey[]] = [current];
  let successor = current;
  for (const link of earlier) {
    successor = await openLink(link, successor);
    keys.push(successor);
  }
  return keys;
}

export async function findKey(keys: readonly CryptoKey[], keyId: string): Promise<CryptoKey | undefined> {
  for (const key of keys) {
    if ((await keyIdOf(key)) === keyId) return key;
  }
  return undefined;
}

/** The same keys in a form that scripts can use and not read. */
export async function withoutExport([current, ...earlier]: Keyring): Promise<Keyring> {
  const copy = async (key: CryptoKey): Promise<CryptoKey> =>
    key.extractable ? importMasterKey(await exportMasterKey(key), { extractable: false }) : key;
  return [await copy(current), ...(await Promise.all(earlier.map(copy)))];
}

const UNSEEN_CONTEXT = 'mana-unseen-since-v1';

/** The word of a key's maker that the server has seen neither it nor any key back to `oldest`. */
export async function markUnseenSince(oldest: CryptoKey, current: CryptoKey): Promise<string> {
  return seal(current, utf8(await keyIdOf(oldest)), UNSEEN_CONTEXT);
}

/** The key that such a mark names. Without a genuine mark, the current one. */
export async function oldestUnseenKey(keys: Keyring, mark: string | null | undefined): Promise<CryptoKey> {
  const keyId = mark && (await unseal(keys[0], mark, UNSEEN_CONTEXT).catch(() => undefined));
  return (keyId && (await findKey(keys, new TextDecoder().decode(keyId)))) || keys[0];
}
