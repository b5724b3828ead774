import {
  exportMasterKey,
  exportSlotPrivateKey,
  fromBase64,
  importMasterKey,
  importSlotPrivateKey,
  type Keyring,
  toBase64,
  withoutExport,
} from '@mana/shared-crypto';
import {
  browserDatabase,
  hasIndexedDb,
  indexedDbStorage,
  memoryStorage,
  readJson,
  type StorageAdapter,
} from '../platform/storage.ts';
import { KeyMemory } from './key-memory.ts';

/** Where unlocked keys live between starts. A custom store gets them as text, so it should be a keychain. */
export type KeyPersistence = 'memory' | 'indexeddb' | StorageAdapter;

export interface DeviceKey {
  slotId: string;
  privateKey: CryptoKey;
  /** The master key when the device was trusted. Any keyring that it opens must still hold that key. */
  anchorKeyId: string;
}

export interface Shelf<T> {
  load(): Promise<T | undefined>;
  save(value: T): Promise<unknown>;
  clear(): Promise<unknown>;
}

export interface KeyStore {
  keyring: Shelf<Keyring> | undefined;
  /** Undefined where a device key would not outlive the process. */
  device: Shelf<DeviceKey> | undefined;
  /** Whether a device key has to be extractable to be saved. */
  savesText: boolean;
  memory: KeyMemory;
}

function browserShelf<T>(key: string, prepare: (value: T) => T | Promise<T>): Shelf<T> {
  return {
    load: () => browserDatabase.getItem<T>(key),
    save: async (value) => browserDatabase.setItem(key, await prepare(value)),
    clear: () => browserDatabase.removeItem(key),
  };
}

function textShelf<T, Stored>(
  storage: StorageAdapter,
  key: string,
  encode: (value: T) => Promise<Stored>,
  decode: (stored: Stored) => Promise<T>,
): Shelf<T> {
  return {
    async load() {
      const stored = await readJson<Stored>(storage, key);
      return stored === undefined ? undefined : decode(stored);
    },
    save: async (value) => storage.setItem(key, JSON.stringify(await encode(value))),
    clear: async () => storage.removeItem(key),
  };
}

const encodeKey = async (key: CryptoKey): Promise<string> => toBase64(await exportMasterKey(key));
const decodeKey = (text: string): Promise<CryptoKey> => importMasterKey(fromBase64(text));

function customStore(storage: StorageAdapter, prefix: string): Omit<KeyStore, 'memory'> {
  return {
    savesText: true,
    keyring: textShelf(
      storage,
      `${prefix}.keyring`,
      (keys: Keyring) => Promise.all(keys.map(encodeKey)),
      async ([current = '', ...earlier]): Promise<Keyring> => [
        await decodeKey(current),
        ...(await Promise.all(earlier.map(decodeKey))),
      ],
    ),
    device: textShelf(
      storage,
      `${prefix}.device`,
      async (device: DeviceKey) => ({
        ...device,
        privateKey: toBase64(await exportSlotPrivateKey(device.privateKey)),
      }),
      async (stored) => ({
        ...stored,
        privateKey: await importSlotPrivateKey(fromBase64(stored.privateKey)),
      }),
    ),
  };
}

/** The wraps must last as long as what is under their keys, so they go with the offline data if there is any. */
function memoryIn(
  persistence: KeyPersistence,
  prefix: string,
  offline: StorageAdapter | undefined,
): KeyMemory {
  if (offline) return new KeyMemory(offline, `${prefix}/wraps`, true);
  const storage = persistence === 'indexeddb' ? indexedDbStorage() : persistence;
  return new KeyMemory(storage === 'memory' ? memoryStorage() : storage, `${prefix}.wraps`, false);
}

export function createKeyStore(
  persistence: KeyPersistence,
  prefix: string,
  offline?: StorageAdapter,
): KeyStore {
  const memory = memoryIn(persistence, prefix, offline);
  if (typeof persistence !== 'string') return { ...customStore(persistence, prefix), memory };
  return {
    memory,
    savesText: false,
    keyring: persistence === 'indexeddb' ? browserShelf(`${prefix}.keyring`, withoutExport) : undefined,
    device: hasIndexedDb() ? browserShelf<DeviceKey>(`${prefix}.device`, (device) => device) : undefined,
  };
}
