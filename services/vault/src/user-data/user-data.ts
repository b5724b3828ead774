import type { Db } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import { jsonArray, textStream } from '@mana/shared-hono';
import { and, eq, isNotNull } from 'drizzle-orm';
import { z } from 'zod';
import { readAudit } from '../audit/audit.ts';
import { audit, earlierKeys, records, slots, vaults } from '../db/tables.ts';
import { readAccount } from '../files/catalogue.ts';
import { exportFiles } from '../files/export.ts';
import { eraseFiles } from '../files/removal.ts';
import type { FileStorage } from '../files/storage.ts';
import type { KeyringReply } from '../keys/schemas.ts';
import {
  type Custody,
  currentKeyId,
  deleteVault,
  describeKeyring,
  findVault,
  visitVault,
} from '../keys/vault.ts';
import { readGaps } from '../records/gaps.ts';
import { readChanges } from '../records/read.ts';

const PAGE = 500;

export const summaryReply = z.object({
  vaults: z.int(),
  earlierKeys: z.int(),
  slots: z.int(),
  records: z.int(),
  files: z.int().optional().describe('Left out where there are none'),
  auditEntries: z.int(),
});
type Summary = z.output<typeof summaryReply>;

export async function summarise(db: Db, userId: string): Promise<Summary> {
  return {
    vaults: await db.$count(vaults, eq(vaults.userId, userId)),
    earlierKeys: await db.$count(earlierKeys, eq(earlierKeys.userId, userId)),
    slots: await db.$count(slots, eq(slots.userId, userId)),
    records: await db.$count(records, and(eq(records.userId, userId), isNotNull(records.data))),
    files: (await readAccount(db, userId)).fileCount || undefined,
    auditEntries: await db.$count(audit, eq(audit.userId, userId)),
  };
}

async function* recordPages(db: Db, userId: string): AsyncGenerator<object[]> {
  for (let since = 0, hasMore = true; hasMore; ) {
    const page = unwrap(await readChanges(db, { userId, since, limit: PAGE }));
    yield page.changes.filter(({ deleted }) => !deleted);
    ({ cursor: since, hasMore } = page);
  }
}

async function* auditPages(db: Db, userId: string): AsyncGenerator<object[]> {
  let before: string | undefined;
  do {
    const entries = await readAudit(db, userId, PAGE, before);
    yield entries;
    before = entries[PAGE - 1]?.id;
  } while (before !== undefined);
}

async function* exportText(
  files: FileStorage,
  userId: string,
  keyring: KeyringReply | null,
): AsyncGenerator<string> {
  const { db } = files;
  yield `{"keyring":${JSON.stringify(keyring)},"records":`;
  yield* jsonArray(recordPages(db, userId));
  const gaps = (await readGaps(db, userId)).filter(({ before }) => before !== null);
  if (gaps.length > 0) yield `,"recordGaps":${JSON.stringify(gaps)}`;
  yield ',"audit":';
  yield* jsonArray(auditPages(db, userId));
  if ((await readAccount(db, userId)).fileCount > 0) {
    yield ',"files":';
    yield* exportFiles(files, userId);
  }
  yield '}';
}

/** One JSON object, a page at a time. Keys appear only in their wraps: exports get mailed and left lying about. */
export async function exportUserData(
  custody: Custody,
  files: FileStorage,
  userId: string,
): Promise<ReadableStream<Uint8Array>> {
  const { db } = custody;
  const keyring =
    (await currentKeyId(db, userId)) === undefined
      ? null
      : await visitVault(custody, { userId, action: 'export' }, async (visit) => {
          const vault = await findVault(visit);
          return vault ? describeKeyring(visit, vault) : null;
        });
  return textStream(exportText(files, userId, keyring));
}

export async function eraseUserData(db: Db, files: FileStorage, userId: string): Promise<void> {
  await db.transaction(async (tx) => {
    await deleteVault(tx, userId);
    await tx.delete(audit).where(eq(audit.userId, userId));
  });
  await eraseFiles(files, userId);
}
