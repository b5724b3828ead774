import type { Db } from '@mana/shared-db';
import { AppError, type AsyncResult, err, ok } from '@mana/shared-errors';
import { eq } from 'drizzle-orm';
import { z } from 'zod';
import { hasRow } from '../db/has-row.ts';
import { passkeys } from '../db/tables.ts';

const MAX_PASSKEYS = 50;

const encoded = z
  .string()
  .max(16_384)
  .regex(/^[\w+/=-]*$/, 'must be base64url');

const credential = z.object({
  id: encoded,
  rawId: encoded,
  type: z.literal('public-key'),
  clientExtensionResults: z.object({}).default({}),
});

/** What `credential.toJSON()` gives after `navigator.credentials.create`. */
export const attestation = credential.extend({
  response: z.object({
    clientDataJSON: encoded,
    attestationObject: encoded,
    transports: z.array(z.string().max(20)).max(10).optional(),
  }),
});

/** The same after `navigator.credentials.get`. */
export const assertion = credential.extend({
  response: z.object({ clientDataJSON: encoded, authenticatorData: encoded, signature: encoded }),
});

export const passkeyView = z.object({
  id: z.string(),
  name: z.string().nullable(),
  backedUp: z.boolean(),
  createdAt: z.date(),
});

export function listPasskeys(db: Db, userId: string): Promise<z.output<typeof passkeyView>[]> {
  const { id, name, backedUp, createdAt, userId: owner } = passkeys;
  const own = db.select({ id, name, backedUp, createdAt }).from(passkeys).where(eq(owner, userId));
  return own.orderBy(createdAt);
}

export async function checkRoomForPasskey(db: Db, userId: string, credentialId: string): AsyncResult<void> {
  const isKnown = await hasRow(db, passkeys, eq(passkeys.credentialID, credentialId));
  if (isKnown) return err(new AppError('CONFLICT', 'This passkey has already been added.'));
  if ((await listPasskeys(db, userId)).length < MAX_PASSKEYS) return ok(undefined);
  return err(new AppError('CONFLICT', `An account can have ${MAX_PASSKEYS} passkeys. Remove one first.`));
}
