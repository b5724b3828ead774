import {
  exportMasterKey,
  generateMasterKey,
  keyCheckOf,
  keyIdOf,
  openKeyring,
  toBase64,
} from '@mana/shared-crypto';
import { vaults } from '../db/tables.ts';
import type { ServerWrap } from '../kek/keks.ts';
import type { KeyReply, StatusReply } from './schemas.ts';
import { earlierKeysOf, findVault, openServerWrap, requireVault, type Vault, type Visit } from './vault.ts';

export async function readStatus(visit: Visit): Promise<StatusReply> {
  const vault = await findVault(visit);
  return {
    vaultExists: vault !== undefined,
    hasRecoveryWrap: Boolean(vault?.recoveryWrappedMk),
    zeroKnowledge: vault?.zeroKnowledge ?? false,
    recoverySetAt: vault?.recoverySetAt ?? null,
  };
}

export async function reveal(key: CryptoKey): Promise<{ masterKey: string; keyId: string }> {
  return { masterKey: toBase64(await exportMasterKey(key)), keyId: await keyIdOf(key) };
}

export async function readKey(visit: Visit): Promise<KeyReply> {
  const vault = await requireVault(visit);
  const earlierKeys = await earlierKeysOf(visit);
  if (vault.zeroKnowledge) {
    return {
      requiresRecoveryCode: true,
      recoveryWrappedMk: String(vault.recoveryWrappedMk),
      recoveryIv: String(vault.recoveryIv),
      formatVersion: 1,
      keyId: vault.keyId,
      earlierKeys,
    };
  }
  const [current, ...previous] = await openKeyring(await openServerWrap(visit, vault), earlierKeys);
  return {
    ...(await reveal(current)),
    formatVersion: 1,
    kekId: String(vault.kekId),
    previousKeys: await Promise.all(previous.map(reveal)),
  };
}

export async function newKey({
  keks,
  access,
}: Visit): Promise<ServerWrap & Pick<Vault, 'keyId' | 'keyCheck'>> {
  const key = await generateMasterKey();
  return {
    keyId: await keyIdOf(key),
    keyCheck: await keyCheckOf(key),
    ...(await keks.wrap(access.userId, key)),
  };
}

/** Of concurrent calls one insert wins. */
async function createVault(visit: Visit): Promise<void> {
  await visit.tx
    .insert(vaults)
    .values({ userId: visit.access.userId, ...(await newKey(visit)), keyOrigin: 'server' })
    .onConflictDoNothing();
}

export async function initVault(visit: Visit): Promise<KeyReply> {
  if (!(await findVault(visit))) await createVault(visit);
  return readKey(visit);
}
