import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import { creditAmount, fieldError, SCOPES } from '@mana/shared-hono';
import type { Fragment, ISql } from 'postgres';
import { z } from 'zod';
import type { BaseDeps } from '../base-deps.ts';
import { line } from '../fields.ts';
import { digest, newId, randomText } from '../secrets/random.ts';
import { type Client, recordEvent } from '../sessions/events.ts';
import { type Session, signInEnded } from '../sessions/sessions.ts';
import { type User, userColumns } from '../users/users.ts';

const MAX_KEYS = 100;

export const newKey = z.object({
  name: line(1, 100),
  scopes: z.array(z.enum(SCOPES)).min(1).max(10).default(['llm', 'geocode']),
  creditLimit: creditAmount.min(0).max(1e9).nullish(),
  expiresAt: z.iso.datetime({ offset: true }).max(40).nullish(),
});

export const keyView = z.object({
  id: z.string(),
  name: z.string(),
  prefix: z.string(),
  scopes: z.array(z.enum(SCOPES)),
  creditLimit: z.number().nullable(),
  expiresAt: z.date().nullable(),
  lastUsedAt: z.date().nullable(),
  createdAt: z.date(),
});

type KeyView = z.output<typeof keyView>;

const keyColumns = (sql: ISql): Fragment => sql`
  id, name, prefix, scopes, credit_limit::float8 as "creditLimit", expires_at as "expiresAt",
  last_used_at as "lastUsedAt", created_at as "createdAt"`;

export function listKeys(sql: ISql, userId: string): Promise<KeyView[]> {
  return sql`select ${keyColumns(sql)} from api_keys where user_id = ${userId} order by created_at desc`;
}

export async function createKey(
  deps: BaseDeps,
  { id: sessionId, user: { id: userId } }: Session,
  given: z.output<typeof newKey>,
  client: Client,
): AsyncResult<KeyView & { key: string }> {
  const expiresAt = given.expiresAt ? new Date(given.expiresAt) : null;
  if (expiresAt && (expiresAt.getTime() <= deps.host.now() || expiresAt.getUTCFullYear() > 9999)) {
    return err(fieldError('expiresAt', 'must be in the future, and before the year 10000'));
  }
  const key = `sk_live_${randomText(40)}`;
  return deps.sql.begin(async (tx) => {
    await tx`select from users where id = ${userId} for no key update`;
    // The account's owner may have ended this sign-in, with its keys, since the gate let it pass.
    if ((await tx`select from sessions where id = ${sessionId}`).length === 0) return err(signInEnded());
    const [created] = await tx<KeyView[]>`
      insert into api_keys (id, user_id, name, hash, prefix, scopes, credit_limit, expires_at)
      select ${newId()}, id, ${given.name}, ${digest(key)}, ${key.slice(0, 12)},
        ${[...new Set(given.scopes)]}::text[], ${given.creditLimit ?? null}, ${expiresAt}
      from users where id = ${userId} and (select count(*) from api_keys where user_id = ${userId}) < ${MAX_KEYS}
      returning ${keyColumns(tx)}`;
    if (!created)
      return err(new AppError('CONFLICT', `An account can have ${MAX_KEYS} API keys. Revoke one first.`));
    await recordEvent(
      deps,
      { type: 'api_key_created', user: { id: userId }, client, detail: given.name },
      tx,
    );
    return ok({ ...created, key });
  });
}

export async function revokeKey(
  deps: BaseDeps,
  userId: string,
  id: string,
  client: Client,
): AsyncResult<void> {
  const [revoked] = await deps.sql<{ name: string }[]>`
    delete from api_keys where id = ${id} and user_id = ${userId} returning name`;
  if (!revoked) return err(new NotFoundError('API key'));
  await recordEvent(deps, { type: 'api_key_revoked', user: { id: userId }, client, detail: revoked.name });
  return ok(undefined);
}

type Grant = Pick<KeyView, 'scopes' | 'creditLimit' | 'expiresAt'> & { keyId: string; revision: number };

/** A key that has not expired and whose owner is not banned. */
export async function findUsableKey(
  { sql, host }: BaseDeps,
  by: { id: string } | { key: string },
): Promise<(Grant & { user: User }) | undefined> {
  const [row] = await sql<(Grant & User)[]>`
    select k.id as "keyId", k.scopes, k.credit_limit::float8 as "creditLimit", k.expires_at as "expiresAt",
      u.revision, ${userColumns(sql)}
    from api_keys k join users u on u.id = k.user_id
    where ${'id' in by ? sql`k.id = ${by.id}` : sql`k.hash = ${digest(by.key)}`}
      and not u.banned and (k.expires_at is null or k.expires_at > ${new Date(host.now())})`;
  if (!row) return undefined;
  const { keyId, scopes, creditLimit, expiresAt, revision, ...user } = row;
  return { keyId, scopes, creditLimit, expiresAt, revision, user };
}
