import { type Db, measureJsonb, onlyRow, type Transaction } from '@mana/shared-db';
import { AppError, NotFoundError } from '@mana/shared-errors';
import { eq, sql } from 'drizzle-orm';
import type { RecordLimits } from '../config.ts';
import { recordAccounts, records, vaults } from '../db/tables.ts';
import { keyOutdated, refuseEnded } from '../keys/vault.ts';
import { closeGap, THINNED_EVERY, thinGaps } from './gaps.ts';
import { isRecord, type RecordKey, recordColumns } from './read.ts';
import type { RecordData, StoredRecord, WriteReply } from './schemas.ts';
import { dropOldTombstones, MAX_TOMBSTONES, positionOf } from './tombstones.ts';

// Charged for every record, so that the quota also bounds their number.
export const ROW_BYTES = 256;
const REMEMBERED_WRITES = 32;

export interface Write extends RecordKey {
  sessionId: string;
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
type Account = typeof recordAccounts.$inferSelect;

/** Takes the user's write lock. */
export async function lockAccount(tx: Transaction, userId: string): Promise<Account> {
  const query = tx
    .select()
    .from(recordAccounts)
    .where(eq(recordAccounts.userId, userId))
    .for('no key update');
  for (;;) {
    const [account] = await query.prepare('lock_account').execute();
    if (account) return account;
    await tx.insert(recordAccounts).values({ userId }).onConflictDoNothing();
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

async function keyRefusal(
  tx: Transaction,
  { userId, sessionId, keyId }: Write,
): Promise<AppError | undefined> {
  // The lock holds a rotation back until this write is in, where a re-encryption will find it.
  const query = tx.select({ keyId: vaults.keyId, endedSessions: vaults.endedSessions }).from(vaults);
  const [vault] = await query.where(eq(vaults.userId, userId)).for('key share').prepare('hold_key').execute();
  refuseEnded(vault, sessionId);
  if (keyId === undefined) return undefined;
  if (!vault) return new AppError('VAULT_NOT_INITIALISED', 'This account has no vault, and so no such key.');
  return vault.keyId === keyId ? undefined : keyOutdated(vault.keyId);
}

export async function writeRecord(db: Db, limits: RecordLimits, write: Write): Promise<WriteReply> {
  const { userId, collection, id, data, writeId = '' } = write;
  const { json, bytes: dataBytes } = data ? measureJsonb(data) : { json: null, bytes: 0 };
  if (dataBytes > limits.maxRecordBytes) {
    const message = `The record has ${dataBytes} bytes, and the limit is ${limits.maxRecordBytes}.`;
    throw new AppError('PAYLOAD_TOO_LARGE', message, { details: { limit: limits.maxRecordBytes } });
  }
  const bytes = data ? ROW_BYTES + dataBytes : 0;

  // Refusals are thrown, which takes back the account row that a user's first write adds.
  return db.transaction(async (tx): Promise<WriteReply> => {
    const account = await lockAccount(tx, userId);
    const stored = tx
      .select({ ...recordColumns, bytes: records.bytes, writeIds: records.writeIds })
      .from(records);
    const [existing] = await stored.where(isRecord(write)).prepare('existing').execute();
    const repeated = existing && alreadyDone(existing, write);
    if (repeated) return repeated;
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

    const position = account.position + 1;
    const charge = tx
      .update(recordAccounts)
      .set({ position, usedBytes: usedBytes + growth })
      .where(eq(recordAccounts.userId, userId));
    const now = sql`(select ends_at from gap)`;
    const row = {
      version: (existing?.version ?? 0) + 1,
      position,
      data: sql`${json}::text::jsonb`,
      bytes,
      writeIds: [writeId, ...(existing?.writeIds ?? [])].slice(0, REMEMBERED_WRITES),
      createdAt: existing?.data ? undefined : now,
      updatedAt: now,
    };
    const upsert = tx
      .with(tx.$with('charge').as(charge), tx.$with('gap', {}).as(closeGap(userId)))
      .insert(records)
      .values({ userId, collection, id, ...row })
      .onConflictDoUpdate({
        target: [records.userId, records.collection, records.id],
        set: { ...row, data: sql`excluded.data` },
      })
      .returning({ ...recordColumns, writtenVersion: records.version });
    const record = onlyRow(await upsert.prepare('write').execute());
    if (!data)
      await dropOldTombstones(tx, userId, Math.min(Math.floor(quotaBytes / ROW_BYTES), MAX_TOMBSTONES));
    if (position % THINNED_EVERY === 0) await thinGaps(tx, userId);
    return record;
  });
}
