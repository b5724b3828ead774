import {
  deriveUnlockKey,
  exportMasterKey,
  generateRecoveryCode,
  type KdfCost,
  type KeyProvider,
  newKdf,
  parseRecoveryCode,
  toBase64,
  toHex,
} from '@mana/shared-crypto';
import { AppError, type AsyncResult } from '@mana/shared-errors';
import { attempt } from '../transport/attempt.ts';
import { type AfreshOptions, startAfresh } from './afresh.ts';
import { revokeDevice, trustDevice } from './devices.ts';
import {
  type KeyChange,
  leaveSeenKey,
  openSettled,
  type RekeyOptions,
  rotate,
  storeRecoveryCode,
} from './rotation.ts';
import { settlePasswordSlots } from './single-secret.ts';
import { lockedSlot, PASSPHRASE_SLOT, putSlot, removeSlot } from './slots.ts';
import { readState, type VaultState } from './state.ts';
import type { UserKeys } from './user-keys.ts';
import type { Secret } from './ways-in.ts';
import { VAULT } from './wire.ts';

export interface VaultAuditEntry {
  id: string;
  action: string;
  /** `ok`, or the error code. */
  outcome: string;
  keyId: string | null;
  sessionId: string | null;
  address: string | null;
  userAgent: string | null;
  /** How many like accesses it stands for. */
  times: number;
  createdAt: string;
}

/** A recovery code that is not stored yet. */
export interface RecoveryCodeDraft {
  code: string;
  /**
   * Stores the code, in place of any earlier one, if the user has typed it back right. After an error that
   * `isUnanswered`, either code may be the valid one.
   */
  confirm(typed: string): AsyncResult<void>;
}

export interface ZeroKnowledgeOptions extends RekeyOptions {
  /** Keep the key that the server has seen, and with it every passphrase and device. */
  keepKey?: boolean;
}

export interface VaultApi {
  /** For `createEncryptionRegistry` and `wrapValue`. Its keys are not extractable. */
  keys: KeyProvider;
  isUnlocked(): boolean;
  onChange(listener: (unlocked: boolean) => void): () => void;
  /** Reads only: it neither creates nor unlocks the vault. */
  state(): AsyncResult<VaultState>;
  audit(page?: {
    limit?: number;
    cursor?: string;
  }): AsyncResult<{ entries: VaultAuditEntry[]; nextCursor: string | null }>;
  /** Creates the vault if needed, and unlocks it where that takes no secret; else VAULT_LOCKED. */
  unlock(): AsyncResult<void>;
  unlockWithRecoveryCode(code: string): AsyncResult<void>;
  unlockWithPassphrase(passphrase: string): AsyncResult<void>;
  /** Forgets the keys, also the stored ones, until the next unlock. */
  lock(): AsyncResult<void>;
  createRecoveryCode(): RecoveryCodeDraft;
  removeRecoveryCode(): AsyncResult<void>;
  setPassphrase(passphrase: string): AsyncResult<void>;
  removePassphrase(): AsyncResult<void>;
  trustDevice(name: string): AsyncResult<{ id: string }>;
  revokeDevice(id: string): AsyncResult<void>;
  /**
   * Passphrases and devices go on working; the recovery code only if it is given. Zero-knowledge mode needs it,
   * and there a key that the server has seen is left as by `enableZeroKnowledge`: see `dropped`.
   */
  rotate(options?: { recoveryCode?: string }): AsyncResult<KeyChange>;
  /** Needs the stored recovery code. With the new key, other devices drop out, and so does a passphrase not given. */
  enableZeroKnowledge(options: ZeroKnowledgeOptions): AsyncResult<KeyChange>;
  disableZeroKnowledge(): AsyncResult<void>;
  /**
   * For a user who has lost every way in: deletes the keys, all records and the encrypted files for good, ends the
   * other sign-ins, and makes an empty vault in standard mode. FRESH_SIGN_IN_REQUIRED ten minutes after the sign-in.
   */
  startAfresh(options: AfreshOptions): AsyncResult<{ keyId: string }>;
  /**
   * Adds the keys that this device has set aside to the vault, so that its unsent writes open again. Whoever can
   * open the vault can then read what is under them, in standard mode the server too: ask the user first.
   */
  recoverKeys(secret?: { recoveryCode: string } | { passphrase: string }): AsyncResult<void>;
}

const MIN_PASSPHRASE = 8;

function checkPassphrase(passphrase: string): void {
  if (passphrase.length >= MIN_PASSPHRASE) return;
  throw new AppError('VALIDATION_FAILED', `A passphrase needs at least ${MIN_PASSPHRASE} characters.`);
}

async function enableZeroKnowledge(
  user: UserKeys,
  options: ZeroKnowledgeOptions,
  cost: KdfCost | undefined,
): Promise<KeyChange> {
  if (options.passphrase !== undefined) checkPassphrase(options.passphrase);
  const vault = await openSettled(user, options.recoveryCode);
  const { keyId, keyOrigin } = vault.remote;
  // The server's word that a client made the key is not enough: it would keep a key that it has seen.
  const isRetry = keyOrigin === 'client' && keyId === user.unconfirmedKeyId;
  if (!options.keepKey && !isRetry) return leaveSeenKey(user, vault, options, cost);
  const knownRecovery = await storeRecoveryCode(user, vault, options.recoveryCode);
  await user.send('POST', `${VAULT}/zero-knowledge`, { body: { enable: true, knownRecovery } });
  user.unconfirmedKeyId = undefined;
  return { keyId, hasRecoveryCode: true, dropped: [] };
}

export function createVaultApi(
  currentKeys: () => Promise<UserKeys>,
  keys: KeyProvider,
  cost: KdfCost | undefined,
): VaultApi {
  const run = <T>(work: (user: UserKeys) => Promise<T>): AsyncResult<T> =>
    attempt(async () => work(await currentKeys()));

  /** For work on the wraps, which the device must then remember as they are. */
  const change = <T>(work: (user: UserKeys) => Promise<T>): AsyncResult<T> =>
    run(async (user) => {
      try {
        return await work(user);
      } finally {
        if (user.provider.isUnlocked()) await user.noteChange();
      }
    });

  const unlockWith = (secret: Secret): AsyncResult<void> =>
    run(async (user) => {
      await user.unlockWith(secret);
      // The vault is open. If this fails, the next sign-in asks for the secret once more.
      await settlePasswordSlots(user).catch(() => undefined);
    });

  return {
    keys,
    isUnlocked: () => keys.isUnlocked(),
    onChange: (listener) => keys.onChange(listener),
    state: () => run(readState),
    audit: (page = {}) => run((user) => user.send('GET', `${VAULT}/audit`, { query: page })),
    unlock: () => run((user) => user.unlock()),
    unlockWithRecoveryCode: (recoveryCode) => unlockWith({ recoveryCode }),
    unlockWithPassphrase: (passphrase) => unlockWith({ passphrase }),
    lock: () => run((user) => user.lock()),
    createRecoveryCode() {
      const code = generateRecoveryCode();
      const confirm = (typed: string): AsyncResult<void> =>
        change(async (user) => {
          if (toHex(parseRecoveryCode(typed)) !== toHex(parseRecoveryCode(code))) {
            throw new AppError('VALIDATION_FAILED', 'That is not the recovery code that was shown.');
          }
          await storeRecoveryCode(user, await user.exportable(), code);
        });
      return { code, confirm };
    },
    removeRecoveryCode: () => run(async (user) => void (await user.send('DELETE', `${VAULT}/recovery-wrap`))),
    setPassphrase: (passphrase) =>
      change(async (user) => {
        checkPassphrase(passphrase);
        const unlockKey = await deriveUnlockKey(passphrase, newKdf(cost));
        const vault = await user.exportable();
        await putSlot(user.send, vault.remote, await lockedSlot(PASSPHRASE_SLOT, vault.keys[0], unlockKey));
      }),
    removePassphrase: () => change((user) => removeSlot(user.send, PASSPHRASE_SLOT.id)),
    trustDevice: (name) => change(async (user) => ({ id: await trustDevice(user, name) })),
    revokeDevice: (id) => change((user) => revokeDevice(user, id)),
    rotate: (options = {}) => change((user) => rotate(user, options.recoveryCode)),
    enableZeroKnowledge: (options) => change((user) => enableZeroKnowledge(user, options, cost)),
    disableZeroKnowledge: () =>
      change(async (user) => {
        user.unconfirmedKeyId = undefined;
        const masterKey = toBase64(await exportMasterKey((await user.exportable()).keys[0]));
        await user.send('POST', `${VAULT}/zero-knowledge`, { body: { enable: false, masterKey } });
      }),
    startAfresh: (options) => run((user) => startAfresh(user, options)),
    recoverKeys: (secret) => run((user) => user.recover(secret)),
  };
}
