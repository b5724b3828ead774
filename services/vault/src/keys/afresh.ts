import type { Db } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import type { ServiceClient } from '@mana/shared-hono';
import { eq, sql } from 'drizzle-orm';
import { z } from 'zod';
import type { Access } from '../audit/audit.ts';
import { earlierKeys, recordAccounts, slots } from '../db/tables.ts';
import { deleteEncryptedFiles } from '../files/removal.ts';
import { lockAccount } from '../records/write.ts';
import { newKey, readKey } from './master-key.ts';
import { NO_RECOVERY } from './recovery.ts';
import type { KeyReply } from './schemas.ts';
import { currentKeyId, keyOutdated, requireVault, updateVault, type Visit } from './vault.ts';
import { standardMode } from './zero-knowledge.ts';

// As many as two fresh starts can end.
const MAX_ENDED = 2000;
const endedReply = z.object({ ended: z.array(z.string()) });

/**
 * Has mana-auth, which alone knows a sign-in's age, refuse an old one or end all others: whoever was signed in
 * could fetch the new key. Gives their ids, or undefined where the key is not the vault's and nothing was ended.
 */
export async function endOtherSignIns(
  db: Db,
  auth: ServiceClient,
  { userId, sessionId }: Access,
  keyId: string,
): Promise<string[] | undefined> {
  if ((await currentKeyId(db, userId)) !== keyId) return undefined;
  const call = { body: { userId, sessionId }, reply: endedReply };
  return unwrap(await auth('POST', '/api/v1/internal/sessions/keep-only-fresh', call)).ended;
}

/** Gives up a vault that nothing opens any more, with its records and encrypted files, for an empty one in standard mode. */
export async function startAfresh(
  visit: Visit,
  keyId: string,
  ended: string[] | undefined,
): Promise<KeyReply> {
  const { tx, access } = visit;
  // A record's write takes this lock before the vault's.
  await lockAccount(tx, access.userId);
  const vault = await requireVault(visit);
  if (vault.givenUpKeyId === keyId) return readKey(visit);
  if (vault.keyId !== keyId || !ended) throw keyOutdated(vault.keyId);

  for (const table of [recordAccounts, earlierKeys, slots]) {
    await tx.delete(table).where(eq(table.userId, access.userId));
  }
  await deleteEncryptedFiles(tx, access.userId);
  // The row stays: a request that waits for a deleted one would find no vault.
  await updateVault(visit, {
    ...standardMode(await newKey(visit)),
    ...NO_RECOVERY,
    createdAt: sql`now()`,
    startedAfreshAt: sql`now()`,
    givenUpKeyId: keyId,
    endedSessions: [...ended, ...vault.endedSessions].slice(0, MAX_ENDED),
    receiptEra: vault.zeroKnowledge ? Math.max(Date.now(), vault.receiptEra + 1) : vault.receiptEra,
  });
  return readKey(visit);
}
