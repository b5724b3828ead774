import { unwrap } from '@mana/shared-errors';
import { jsonArray, textStream } from '@mana/shared-hono';
import type { Sql } from 'postgres';
import { z } from 'zod';
import { readAudit } from '../audit/audit.ts';
import type { KeyringReply } from '../keys/schemas.ts';
import { type Custody, deleteVault, describeKeyring, findVault, visitVault } from '../keys/vault.ts';
import { readGaps } from '../records/gaps.ts';
import { readChanges } from '../records/read.ts';

const PAGE = 500;

export const summaryReply = z.object({
  vaults: z.int(),
  earlierKeys: z.int(),
  slots: z.int(),
  records: z.int(),
  auditEntries: z.int(),
});
type Summary = z.output<typeof summaryReply>;

export async function summarise(sql: Sql, userId: string): Promise<Summary> {
  const [summary] = await sql<[Summary]>`
    select
      (select count(*)::int from vaults where user_id = ${userId}) as vaults,
      (select count(*)::int from earlier_keys where user_id = ${userId}) as "earlierKeys",
      (select count(*)::int from slots where user_id = ${userId}) as slots,
      (select count(*)::int from records where user_id = ${userId} and data is not null) as records,
      (select count(*)::int from audit where user_id = ${userId}) as "auditEntries"`;
  return summary;
}

async function* recordPages(sql: Sql, userId: string): AsyncGenerator<object[]> {
  for (let since = 0, hasMore = true; hasMore; ) {
    const page = unwrap(await readChanges(sql, { userId, since, limit: PAGE }));
    yield page.changes.filter(({ deleted }) => !deleted);
    ({ cursor: since, hasMore } = page);
  }
}

async function* auditPages(sql: Sql, userId: string): AsyncGenerator<object[]> {
  let before: string | undefined;
  do {
    const entries = await readAudit(sql, userId, PAGE, before);
    yield entries;
    before = entries[PAGE - 1]?.id;
  } while (before !== undefined);
}

async function* exportText(sql: Sql, userId: string, keyring: KeyringReply | null): AsyncGenerator<string> {
  yield `{"keyring":${JSON.stringify(keyring)},"records":`;
  yield* jsonArray(recordPages(sql, userId));
  const gaps = (await readGaps(sql, userId)).filter(({ before }) => before !== null);
  if (gaps.length > 0) yield `,"recordGaps":${JSON.stringify(gaps)}`;
  yield ',"audit":';
  yield* jsonArray(auditPages(sql, userId));
  yield '}';
}

/** One JSON object, a page at a time. Keys appear only in their wraps: exports get mailed and left lying about. */
export async function exportUserData(custody: Custody, userId: string): Promise<ReadableStream<Uint8Array>> {
  const { sql } = custody;
  const { vaults } = await summarise(sql, userId);
  const keyring =
    vaults === 0
      ? null
      : unwrap(
          await visitVault(custody, { userId, action: 'export' }, async (visit) => {
            const vault = await findVault(visit);
            return vault ? describeKeyring(visit, vault) : null;
          }),
        );
  return textStream(exportText(sql, userId, keyring));
}

export async function eraseUserData(sql: Sql, userId: string): Promise<void> {
  await sql.begin(async (tx) => {
    await deleteVault(tx, userId);
    await tx`delete from audit where user_id = ${userId}`;
  });
}
