import { type AsyncResult, err, ok, unwrap } from '@mana/shared-errors';
import type { Tier } from '@mana/shared-hono';
import type { FirstAdmin } from '@mana/shared-hono/service';
import type { ISql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import { afterReset } from '../passwords/recovery.ts';
import { newId, randomText } from '../secrets/random.ts';
import { recordEvent } from '../sessions/events.ts';
import { ensurePersonalSpace } from '../spaces/personal.ts';
import { lockAdministrators } from './standing.ts';
import { addressTaken, findUser, type User, userColumns } from './users.ts';

interface NewUser {
  email: string;
  name?: string;
  role?: User['role'];
  tier?: Tier;
}

async function storePassword(tx: ISql, userId: string, hash: string): Promise<void> {
  await tx`
    insert into accounts (id, user_id, provider_id, account_id, password)
    values (${newId()}, ${userId}, 'credential', ${userId}, ${hash})
    on conflict (provider_id, account_id) do update set password = excluded.password, updated_at = now()`;
}

async function insertUser(tx: ISql, given: NewUser, hash: string): AsyncResult<User> {
  const { email, name = '', role = 'user', tier = 'public' } = given;
  const [user] = await tx<User[]>`
    insert into users as u (id, email, name, email_verified, role, tier)
    values (${newId()}, ${email}, ${name}, true, ${role}, ${tier})
    on conflict (email) do nothing returning ${userColumns(tx)}`;
  if (!user) return err(addressTaken());
  await storePassword(tx, user.id, hash);
  await ensurePersonalSpace(tx, user.id);
  return ok(user);
}

/** An operator's new user: verified, and made whether sign-up is open or not. */
export async function provisionUser(
  deps: BaseDeps,
  given: NewUser & { password: string },
): AsyncResult<User> {
  const hash = await deps.hasher.hash(given.password);
  return deps.sql.begin((tx) => insertUser(tx, given, hash));
}

/** An operator's reset. */
export async function setPassword(deps: BaseDeps, id: string, password: string): AsyncResult<User> {
  const hash = await deps.hasher.hash(password);
  return deps.sql.begin(async (tx) => {
    await tx`select from users where id = ${id} for key share`;
    const found = await findUser(tx, { id });
    if (!found.ok) return found;
    await storePassword(tx, id, hash);
    await afterReset(tx, found.value);
    await recordEvent(deps, { type: 'password_reset', user: { id }, detail: 'by the operator' }, tx);
    return found;
  });
}

/** Only an empty database gets one, so a later change of `MANA_ADMIN_EMAIL` promotes nobody. */
export async function ensureFirstAdmin({ sql, config, hasher }: BaseDeps): Promise<FirstAdmin | undefined> {
  const isEmpty = async (db: ISql): Promise<boolean> => (await db`select from users limit 1`).length === 0;
  if (!(await isEmpty(sql))) return undefined;
  const { email, password = randomText(24) } = config.admin;
  const hash = await hasher.hash(password);
  return sql.begin(async (tx) => {
    await lockAdministrators(tx);
    if (!(await isEmpty(tx))) return undefined;
    unwrap(await insertUser(tx, { email, name: 'Administrator', role: 'admin', tier: 'founder' }, hash));
    return config.admin.password === undefined ? { email, password } : { email };
  });
}
