import { measureJsonb } from '@mana/shared-db';
import { AppError, type AsyncResult, err, isAppError, NotFoundError, ok } from '@mana/shared-errors';
import type { Sql, TransactionSql } from 'postgres';
import type { RecordLimits } from '../config.ts';
import { keyOutdated } from '../keys/vault.ts';
import { closeGap, THINNED_EVERY, thinGaps } from './gaps.ts';
import { type RecordKey, recordColumns } from './read.ts';
import type { RecordData, StoredRecord, WriteReply } from './schemas.ts';
import { dropOldTombstones, MAX_TOMBSTONES, positionOf } from './tombstones.ts';

// Charged for every record, so that the quota also bounds their number.
export const ROW_BYTES = 256;
const REMEMBERED_WRITES = 32;

export interface Write extends RecordKey {
  /** Null deletes. */
  data: RecordData | null;
  /** The version that the writer saw, 0 for none. A delete may leave it out. */
  version: number | undefined;
  /** Tells that version from one with the same number, as after a restore. */
  updatedAt?: Date;
  /** The writer's cursor when it first tried this create. */
  since?: number;
  writeId?: string;
  keyId?: string;
}

type Existing = StoredRecord & { bytes: number; writeIds: string[] };

interface Account {
  usedBytes: number;
  position: number;
  horizon: number;
}

/** Takes the user's write lock. */
async function lockAccount(tx: TransactionSql, userId: string): Promise<Account> {
  for (;;) {
    const [account] = await tx<Account[]>`
      select used_bytes::float8 as "usedBytes", position::float8, horizon::float8
      from record_accounts where user_id = ${userId} for no key update`;
    if (account) return account;
    await tx`insert into record_accounts (user_id) values (${userId}) on conflict do nothing`;
  }
}

/** The reply to a write that needs no work: a repeat, or a delete of what is deleted. */
function alreadyDone(existing: Existing, { writeId, data }: Write): WriteReply | undefined {
  const { bytes: _bytes, writeIds, ...record } = existing;
  const age = writeId === undefined ? -1 : writeIds.indexOf(writeId);
  if (age >= 0) return { ...record, writtenVersion: record.version - age };
  return data === null && record.deleted ? { ...record, writtenVersion: record.version } : undefined;
}

function conflict(message: string, currentVersion: number): AppError {
  return new AppError('CONFLICT', message, { details: { currentVersion } });
}

function versionRefusal(
  existing: Existing | undefined,
  { version, updatedAt, data }: Write,
): AppError | undefined {
  if (!existing && data === null) return new NotFoundError('Record');
  const live = existing && !existing.deleted ? existing.version : 0;
  if (version !== undefined && version !== live) {
    if (live === 0) return conflict('The record no longer exists.', live);
    return conflict(`The record is at version ${live}, and this write expected ${version || 'none'}.`, live);
  }
  if (!updatedAt || live === 0 || updatedAt.getTime() === existing?.updatedAt.getTime()) return undefined;
  return conflict('The record was last written at another time than this write expected.', live);
}

/** The id of a first try that worked goes with the record's tombstone, and a second would bring the record back. */
function repeatRefusal({ horizon }: Account, { since }: Write): AppError | undefined {
  if (since === undefined || positionOf(since, horizon) !== undefined) return undefined;
  return conflict('This record may have been created and deleted since the write was first tried.', 0);
}

async function keyRefusal(tx: TransactionSql, { userId, keyId }: Write): Promise<AppError | undefined> {
  if (keyId === undefined) return undefined;
  // The lock holds a rotation back until this write is in, where a re-encryption will find it.
  const [vault] = await tx<{ keyId: string }[]>`
    select key_id as "keyId" from vaults where user_id = ${userId} for key share`;
  if (!vault) return new AppError('VAULT_NOT_INITIALISED', 'This account has no vault, and so no such key.');
  return vault.keyId === keyId ? undefined : keyOutdated(vault.keyId);
}

export async function writeRecord(sql: Sql, limits: RecordLimits, write: Write): AsyncResult<WriteReply> {
  const { userId, collection, id, data, writeId = '' } = write;
  const { json, bytes: dataBytes } = data ? measureJsonb(data) : { json: null, bytes: 0 };
  if (dataBytes > limits.maxRecordBytes) {
    const message = `The record has ${dataBytes} bytes, and the limit is ${limits.maxRecordBytes}.`;
    return err(new AppError('PAYLOAD_TOO_LARGE', message, { details: { limit: limits.maxRecordBytes } }));
  }
  const bytes = data ? ROW_BYTES + dataBytes : 0;

  // Refusals are thrown, which takes back the account row that a user's first write adds.
  const written = sql.begin(async (tx): AsyncResult<WriteReply> => {
    const account = await lockAccount(tx, userId);
    const [existing] = await tx<Existing[]>`
      select ${recordColumns(tx)}, bytes, write_ids as "writeIds" from records
      where user_id = ${userId} and collection = ${collection} and id = ${id}`;
    const repeated = existing && alreadyDone(existing, write);
    if (repeated) return ok(repeated);
    const refusal =
      versionRefusal(existing, write) ?? repeatRefusal(account, write) ?? (await keyRefusal(tx, write));
    if (refusal) throw refusal;

    const growth = bytes - (existing?.bytes ?? 0);
    const { usedBytes } = account;
    const { quotaBytes } = limits;
    if (growth > 0 && usedBytes + growth > quotaBytes) {
      const message = `Your records would pass the quota of ${quotaBytes} bytes. Delete some first.`;
      throw new AppError('QUOTA_EXCEEDED', message, { details: { usedBytes, quotaBytes } });
    }

    const [record] = await tx<[WriteReply]>`
      with account as (
        update record_accounts set position = position + 1, used_bytes = used_bytes + ${growth}
        where user_id = ${userId} returning position
      ), gap as (${closeGap(tx, userId)})
      insert into records as stored
        (user_id, collection, id, version, position, data, bytes, write_ids, created_at, updated_at)
      values (${userId}, ${collection}, ${id}, 1, (select position from account), ${json}::text::jsonb, ${bytes},
        array[${writeId}::text], (select ends_at from gap), (select ends_at from gap))
      on conflict (user_id, collection, id) do update set
        version = stored.version + 1, position = excluded.position, data = excluded.data, bytes = excluded.bytes,
        write_ids = (excluded.write_ids || stored.write_ids)[1:${REMEMBERED_WRITES}::int],
        created_at = case when stored.data is null then excluded.created_at else stored.created_at end,
        updated_at = excluded.updated_at
      returning ${recordColumns(tx)}, version as "writtenVersion"`;
    if (!data)
      await dropOldTombstones(tx, userId, Math.min(Math.floor(quotaBytes / ROW_BYTES), MAX_TOMBSTONES));
    if ((account.position + 1) % THINNED_EVERY === 0) await thinGaps(tx, userId);
    return ok(record);
  });
  return written.catch((error: unknown) => (isAppError(error) ? err(error) : Promise.reject(error)));
}
