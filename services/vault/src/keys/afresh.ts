import type { Db } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import type { ServiceClient } from '@mana/shared-hono';
import { eq, sql } from 'drizzle-orm';
import { z } from 'zod';
import type { Access } from '../audit/audit.ts';
import { recordAccounts } from '../db/tables.ts';
import { deleteEncryptedFiles } from '../files/removal.ts';
import { createVault, readKey } from './master-key.ts';
import type { KeyReply } from './schemas.ts';
import { currentKeyId, deleteVault, keyOutdated, requireVault, updateVault, type Visit } from './vault.ts';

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
  await tx.select().from(recordAccounts).where(eq(recordAccounts.userId, access.userId)).for('update');
  const vault = await requireVault(visit);
  if (vault.givenUpKeyId === keyId) return readKey(visit);
  if (vault.keyId !== keyId || !ended) throw keyOutdated(vault.keyId);

  await deleteVault(tx, access.userId);
  await deleteEncryptedFiles(tx, access.userId);
  await createVault(visit);
  await updateVault(visit, { startedAfreshAt: sql`now()`, givenUpKeyId: keyId, endedSessions: ended });
  return readKey(visit);
}
