import { ignoring } from '../transport/attempt.ts';
import { lacksKeysOf } from './key-memory.ts';
import type { UserKeys } from './user-keys.ts';
import { VAULT } from './wire.ts';

export interface VaultState {
  exists: boolean;
  unlocked: boolean;
  zeroKnowledge: boolean;
  keyId: string | null;
  /** False only for a key that a client made in zero-knowledge mode. */
  serverHasSeenKey: boolean;
  earlierKeys: { keyId: string; replacedAt: string }[];
  /** Null where there is no recovery code. */
  recoverySetAt: string | null;
  hasPassphrase: boolean;
  devices: { id: string; name: string | null; createdAt: string; isThisDevice: boolean }[];
  /** Null where this is the user's first vault. */
  startedAfreshAt: string | null;
  /** This device went on without keys that the vault lacks. See `recoverKeys`. */
  hasKeysSetAside: boolean;
}

export async function readState(user: UserKeys): Promise<VaultState> {
  const remote = await user.send('GET', `${VAULT}/keyring`).catch(ignoring('VAULT_NOT_INITIALISED'));
  const thisDevice = await user.store.device?.load();
  const slots = remote?.slots ?? [];
  const remembered = await user.store.memory.load();
  return {
    exists: remote !== undefined,
    unlocked: user.provider.isUnlocked(),
    zeroKnowledge: remote?.zeroKnowledge ?? false,
    keyId: remote?.keyId ?? null,
    serverHasSeenKey: remote?.keyOrigin === 'server',
    earlierKeys: remote?.earlierKeys.map(({ keyId, replacedAt }) => ({ keyId, replacedAt })) ?? [],
    recoverySetAt: remote?.recovery?.setAt ?? null,
    hasPassphrase: slots.some(({ kind }) => kind === 'passphrase'),
    devices: slots
      .filter(({ kind }) => kind === 'device')
      .map(({ id, name = null, createdAt }) => ({
        id,
        name,
        createdAt,
        isThisDevice: id === thisDevice?.slotId,
      })),
    startedAfreshAt: remote?.startedAfreshAt ?? null,
    hasKeysSetAside: remembered.some(
      (entry) => entry.isSetAside && remote && lacksKeysOf(remote, entry.remote),
    ),
  };
}
