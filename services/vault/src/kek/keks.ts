import { exportMasterKey, importMasterKey, keyIdOf, seal, unseal } from '@mana/shared-crypto';
import { AppError, ServiceError } from '@mana/shared-errors';
import type { KekConfig } from '../config.ts';

export interface ServerWrap {
  kekId: string;
  serverWrap: string;
}

export interface WrappedKey extends ServerWrap {
  userId: string;
  keyId: string;
}

/** A wrap is for the database, and a receipt for a device. Neither passes for the other, nor for another era's. */
type Purpose = 'server-wrap' | { receiptEra: number };

/** The key-encryption keys. A wrap names its user and its key, so it opens in no other row. */
export interface Keks {
  currentId: string;
  /** The current one first. */
  ids: string[];
  wrap(userId: string, masterKey: CryptoKey, purpose?: Purpose): Promise<ServerWrap>;
  unwrap(wrapped: WrappedKey, purpose?: Purpose): Promise<CryptoKey>;
}

const contextOf = (userId: string, keyId: string, purpose: Purpose = 'server-wrap'): string =>
  JSON.stringify(
    purpose === 'server-wrap'
      ? ['mana-server-wrap-v1', userId, keyId]
      : ['mana-key-receipt-v1', userId, keyId, purpose.receiptEra],
  );

function importKek(base64: string): Promise<CryptoKey> {
  return importMasterKey(Buffer.from(base64, 'base64'), { extractable: false });
}

export async function loadKeks(config: KekConfig): Promise<Keks> {
  const current = await importKek(config.current);
  const currentId = await keyIdOf(current);
  const byId = new Map([[currentId, current]]);
  for (const key of await Promise.all(config.previous.map(importKek))) byId.set(await keyIdOf(key), key);

  return {
    currentId,
    ids: [...byId.keys()],
    async wrap(userId, masterKey, purpose) {
      const context = contextOf(userId, await keyIdOf(masterKey), purpose);
      return { kekId: currentId, serverWrap: await seal(current, await exportMasterKey(masterKey), context) };
    },
    async unwrap({ userId, keyId, kekId, serverWrap }, purpose) {
      const kek = byId.get(kekId);
      if (!kek) throw new ServiceError(`This server lacks the key-encryption key ${kekId}.`);
      try {
        return await importMasterKey(await unseal(kek, serverWrap, contextOf(userId, keyId, purpose)));
      } catch (cause) {
        throw new AppError('INTERNAL_ERROR', 'The stored key does not open. Tell the operator.', { cause });
      }
    },
  };
}
