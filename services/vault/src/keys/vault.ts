import { AppError, type AsyncResult, err, isAppError, ok } from '@mana/shared-errors';
import type { Sql, TransactionSql } from 'postgres';
import { type Access, writeAudit } from '../audit/audit.ts';
import type { Keks } from '../kek/keks.ts';
import type { KeyringReply, Slot, StoredEarlierKey } from './schemas.ts';

export interface Custody {
  sql: Sql;
  keks: Keks;
}

export interface Vault {
  userId: string;
  keyId: string;
  keyCheck: string;
  keyOrigin: 'server' | 'client';
  zeroKnowledge: boolean;
  kekId: string | null;
  serverWrap: string | null;
  recoveryWrappedMk: string | null;
  recoveryIv: string | null;
  recoveryNamedKey: boolean | null;
  recoverySetAt: Date | null;
  unseenSince: string | null;
  startedAfreshAt: Date | null;
  givenUpKeyId: string | null;
  endedSessions: string[];
}

/** One audited access, inside its transaction. */
export interface Visit {
  tx: TransactionSql;
  keks: Keks;
  access: Access;
}

export async function currentKeyId(sql: Sql | TransactionSql, userId: string): Promise<string | undefined> {
  const [row] = await sql<
    { keyId: string }[]
  >`select key_id as "keyId" from vaults where user_id = ${userId}`;
  return row?.keyId;
}

/** Runs the work and writes its audit entry, both or neither. A thrown refusal undoes everything. */
export async function visitVault<T>(
  { sql, keks }: Custody,
  access: Access,
  work: (visit: Visit) => Promise<T>,
): AsyncResult<T> {
  try {
    return await sql.begin(async (tx) => {
      const value = await work({ tx, keks, access });
      await writeAudit(tx, access, 'ok', await currentKeyId(tx, access.userId));
      return ok(value);
    });
  } catch (error) {
    if (isAppError(error)) return err(error);
    throw error;
  }
}

/** Locks the row: reads too must see the key, its chain and its slots from one moment. */
export async function findVault({ tx, access }: Visit): Promise<Vault | undefined> {
  const [vault] = await tx<Vault[]>`
    select user_id as "userId", key_id as "keyId", key_check as "keyCheck", key_origin as "keyOrigin",
      zero_knowledge as "zeroKnowledge", kek_id as "kekId", server_wrap as "serverWrap",
      recovery_wrap as "recoveryWrappedMk", recovery_iv as "recoveryIv",
      recovery_named_key as "recoveryNamedKey", recovery_set_at as "recoverySetAt",
      unseen_since as "unseenSince", started_afresh_at as "startedAfreshAt",
      given_up_key_id as "givenUpKeyId", ended_sessions as "endedSessions"
    from vaults where user_id = ${access.userId} for update`;
  if (vault?.endedSessions.some((id) => id === access.sessionId)) {
    throw new AppError('INVALID_TOKEN', 'This sign-in ended when the vault was started afresh.');
  }
  return vault;
}

export async function requireVault(visit: Visit): Promise<Vault> {
  const vault = await findVault(visit);
  if (vault) return vault;
  throw new AppError('VAULT_NOT_INITIALISED', 'This account has no vault yet. Call init first.');
}

/** The keys and the records, in the order in which a record's write takes its locks. */
export async function deleteVault(tx: TransactionSql, userId: string): Promise<void> {
  await tx`delete from record_accounts where user_id = ${userId}`;
  await tx`delete from vaults where user_id = ${userId}`;
}

export function keyOutdated(currentKeyId: string): AppError {
  const message = 'This was made for a key that is not the current one. Fetch the key again, and repeat.';
  return new AppError('KEY_OUTDATED', message, { details: { keyId: currentKeyId } });
}

/** The current master key. Callers have ruled out zero-knowledge mode. */
export function openServerWrap(
  { keks }: Visit,
  { userId, keyId, kekId, serverWrap }: Vault,
): Promise<CryptoKey> {
  if (kekId === null || serverWrap === null) throw new Error('A zero-knowledge vault has no server wrap.');
  return keks.unwrap({ userId, keyId, kekId, serverWrap });
}

/** Newest first. */
export async function earlierKeysOf({ tx, access }: Visit): Promise<StoredEarlierKey[]> {
  return tx<StoredEarlierKey[]>`
    select key_id as "keyId", sealed_key as "sealedKey", bridge, replaced_at as "replacedAt"
    from earlier_keys where user_id = ${access.userId} order by generation desc`;
}

/** Oldest first. */
export async function slotsOf({ tx, access }: Visit): Promise<Slot[]> {
  return tx<Slot[]>`
    select id, kind, name, wrap, lock, created_at as "createdAt"
    from slots where user_id = ${access.userId} order by created_at, id`;
}

/** Everything a client needs to unlock by itself. None of it opens without a secret of the user's. */
export async function describeKeyring(visit: Visit, vault: Vault): Promise<KeyringReply> {
  const { keyId, keyOrigin, zeroKnowledge, recoveryWrappedMk, recoveryIv, recoverySetAt: setAt } = vault;
  return {
    keyId,
    keyOrigin,
    zeroKnowledge,
    recovery: recoveryWrappedMk && recoveryIv && setAt ? { recoveryWrappedMk, recoveryIv, setAt } : null,
    earlierKeys: await earlierKeysOf(visit),
    slots: await slotsOf(visit),
    unseenSince: vault.unseenSince,
    startedAfreshAt: vault.startedAfreshAt,
  };
}
