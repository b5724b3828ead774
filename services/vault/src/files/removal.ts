import type { Db, Transaction } from '@mana/shared-db';
import { untilAborted } from '@mana/shared-hono';
import { and, eq, inArray, isNotNull, lte, ne, type SQL, sql } from 'drizzle-orm';
import { fileAccounts, fileContents, files } from '../db/tables.ts';
import { type FileKey, isFile, requireFile } from './catalogue.ts';
import { type Conditions, requireConditions } from './conditions.ts';
import { charge, lockAccount } from './quota.ts';
import { type FileStorage, storeOf } from './storage.ts';
import type { Content } from './stores/store.ts';

const BATCH = 20;
const REPLY_PATIENCE_MS = 2000;

/** Marks contents for removal. An upload's lease stays, since it may still be writing a piece. */
export async function discard(db: Db, which: SQL | undefined): Promise<void> {
  const expiresAt = sql`coalesce(${fileContents.expiresAt}, now())`;
  await db.update(fileContents).set({ state: 'discarded', expiresAt }).where(which);
}

async function purge(storage: FileStorage, content: Content): Promise<void> {
  await storeOf(storage, content).remove(content);
  await storage.db.delete(fileContents).where(eq(fileContents.id, content.id));
}

/** Removes a discarded content. A reply does not wait long for that, and a failure is left to the sweep. */
export async function purgeSoon(storage: FileStorage, content: Content): Promise<void> {
  await untilAborted(purge(storage, content), AbortSignal.timeout(REPLY_PATIENCE_MS)).catch(() => undefined);
}

export async function deleteFile(storage: FileStorage, key: FileKey, conditions: Conditions): Promise<void> {
  const deleted = await storage.db.transaction(async (tx) => {
    await lockAccount(tx, key.ownerId);
    const file = await requireFile(tx, key);
    requireConditions(conditions, file);
    await tx.delete(files).where(isFile(key));
    await charge(tx, key.ownerId, -file.content.size, -1);
    await discard(tx, eq(fileContents.id, file.contentId));
    return file.content;
  });
  await purgeSoon(storage, deleted);
}

/** For when the owner's keys are given up. The sweep removes the bytes. */
export async function deleteEncryptedFiles(tx: Transaction, ownerId: string): Promise<void> {
  if ((await tx.$count(fileAccounts, eq(fileAccounts.ownerId, ownerId))) === 0) return;
  await lockAccount(tx, ownerId);
  const encrypted = and(eq(files.ownerId, ownerId), isNotNull(files.envelope));
  const theirs = inArray(fileContents.id, tx.select({ id: files.contentId }).from(files).where(encrypted));
  const sizes = await tx.select({ size: fileContents.size }).from(fileContents).where(theirs);
  await charge(tx, ownerId, -sizes.reduce((sum, { size }) => sum + size, 0), -sizes.length);
  await discard(tx, theirs);
  await tx.delete(files).where(encrypted);
}

/** Whether there may be more. */
async function purgeSome(storage: FileStorage, which: SQL | undefined): Promise<boolean> {
  const discarded = and(eq(fileContents.state, 'discarded'), which);
  const contents = await storage.db.select().from(fileContents).where(discarded).limit(BATCH);
  for (const content of contents) await purge(storage, content);
  return contents.length === BATCH;
}

/** Ends the owner's uploads too. It returns only once the bytes are gone. */
export async function eraseFiles(storage: FileStorage, ownerId: string): Promise<void> {
  const owned = eq(fileContents.ownerId, ownerId);
  await storage.db.transaction(async (tx) => {
    await lockAccount(tx, ownerId);
    await tx.delete(files).where(eq(files.ownerId, ownerId));
    await tx.delete(fileAccounts).where(eq(fileAccounts.ownerId, ownerId));
    await discard(tx, and(owned, ne(fileContents.state, 'discarded')));
  });
  while (await purgeSome(storage, owned));
  for (const store of storage.stores) await store.removeStrays?.(ownerId);
}

/** Removes what killed uploads and unfinished removals have left. A store that is down holds no other up. */
export async function sweep(storage: FileStorage): Promise<boolean> {
  const due = lte(fileContents.expiresAt, sql`now()`);
  await discard(storage.db, and(due, eq(fileContents.state, 'uploading')));
  let more = false;
  for (const { name } of storage.stores.toReversed()) {
    if (await purgeSome(storage, and(due, eq(fileContents.store, name)))) more = true;
  }
  return more;
}
