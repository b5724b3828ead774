import {
  type EarlierKey,
  findKey,
  type Keyring,
  keyIdOf,
  linkKey,
  makeReceiptProof,
  oldestUnseenKey,
  openKeyring,
  openLink,
} from '@mana/shared-crypto';
import { readJson, type StorageAdapter } from '../platform/storage.ts';
import { withLock } from '../platform/tabs.ts';
import type { OpenVault, RemoteKeyring } from './wire.ts';

/** A vault as this device last opened it. It holds wraps only, so it may outlast a lock. */
export interface Remembered {
  remote: RemoteKeyring;
  /** Its key, sealed under an earlier one that a backup is likely to hold. */
  spare?: EarlierKey & { underKeyId: string };
  /** The device went on without these keys. They wait for `recoverKeys`. */
  isSetAside?: boolean;
  /** That the device held the receipt's key when a sign-in ended with writes unsent. */
  proof?: string;
}

export function keyIdsOf({ keyId, earlierKeys }: RemoteKeyring): string[] {
  return [keyId, ...earlierKeys.map((earlier) => earlier.keyId)];
}

export function lacksKeysOf(remote: RemoteKeyring, other: RemoteKeyring): boolean {
  const present = new Set(keyIdsOf(remote));
  return keyIdsOf(other).some((keyId) => !present.has(keyId));
}

/** In zero-knowledge mode, never under a key that the server has seen. */
async function spareOf({ remote, keys }: OpenVault): Promise<Remembered['spare']> {
  const under = remote.zeroKnowledge ? await oldestUnseenKey(keys, remote.unseenSince) : keys.at(-1);
  if (!under || under === keys[0] || !keys[0].extractable) return undefined;
  return { ...(await linkKey(keys[0], under)), underKeyId: await keyIdOf(under) };
}

/** For keys that an earlier release stored without their wraps. */
export async function withoutWraps(keys: Keyring): Promise<OpenVault> {
  const replacedAt = new Date().toISOString();
  const link = async (key: CryptoKey, index: number): Promise<RemoteKeyring['earlierKeys'][number]> => ({
    ...(await linkKey(key, keys[index] ?? key)),
    bridge: null,
    replacedAt,
  });
  const remote: RemoteKeyring = {
    keyId: await keyIdOf(keys[0]),
    keyOrigin: 'server',
    zeroKnowledge: false,
    earlierKeys: await Promise.all(keys.slice(1).map(link)),
    slots: [],
    recovery: null,
    unseenSince: null,
    startedAfreshAt: null,
    receipt: null,
  };
  return { remote, keys };
}

export async function openSpare(
  { remote, spare }: Remembered,
  keys: CryptoKey[],
): Promise<Keyring | undefined> {
  const under = spare && (await findKey(keys, spare.underKeyId));
  return under && openKeyring(await openLink(spare, under), remote.earlierKeys);
}

/** What a restore of the server must not take away. An entry goes only once the server has all its keys. */
export class KeyMemory {
  /** What the storage refused, as a keychain does with long values. */
  #unsaved: Remembered[] | undefined;

  constructor(
    private readonly storage: StorageAdapter,
    private readonly name: string,
    /** Whether it is kept beside offline data. */
    readonly guardsData: boolean,
  ) {}

  async load(): Promise<Remembered[]> {
    const stored = this.#unsaved ?? (await readJson<Remembered[]>(this.storage, this.name));
    return Array.isArray(stored) ? stored : [];
  }

  remember(vault: OpenVault): Promise<void> {
    const { remote } = vault;
    return this.#edit(async (entries) => {
      const same = entries.find((entry) => entry.remote.keyId === remote.keyId && entry.spare);
      const lacked = entries.filter((entry) => lacksKeysOf(remote, entry.remote));
      return [...lacked, { remote, spare: (await spareOf(vault)) ?? same?.spare }];
    });
  }

  setAside({ remote: { keyId } }: Remembered): Promise<void> {
    return this.#edit(async (entries) =>
      entries.map((entry) => (entry.remote.keyId === keyId ? { ...entry, isSetAside: true } : entry)),
    );
  }

  /** The next unlock drops the proof, unless the server then lacks the key. */
  keepProof(key: CryptoKey): Promise<void> {
    return this.#edit(async (entries) => {
      const [keyId, proof] = [await keyIdOf(key), await makeReceiptProof(key)];
      return entries.map((entry) => (entry.remote.receipt?.keyId === keyId ? { ...entry, proof } : entry));
    });
  }

  /** With no data on the device, a first key is not worth a trace: every backup of the vault has it. */
  async clearIfSingleKey(): Promise<void> {
    if ((await this.load()).flatMap(({ remote }) => keyIdsOf(remote)).length <= 1) await this.clear();
  }

  async clear(): Promise<void> {
    this.#unsaved = undefined;
    await this.storage.removeItem(this.name);
  }

  #edit(change: (entries: Remembered[]) => Promise<Remembered[]>): Promise<void> {
    return withLock(this.name, async () => {
      const entries = await change(await this.load());
      try {
        await this.storage.setItem(this.name, JSON.stringify(entries));
        this.#unsaved = undefined;
      } catch {
        this.#unsaved = entries;
      }
    });
  }
}
