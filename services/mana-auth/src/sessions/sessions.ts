import { AppError, err, ok, type Result } from '@mana/shared-errors';
import { z } from 'zod';
import type { BaseDeps } from '../base-deps.ts';
import { type User, userColumns } from '../users/users.ts';
import { type Client, recordEvent } from './events.ts';

export const FRESH_SECONDS = 600;

// Better Auth's life for a sign-in that is not to be remembered.
const BRIEF_SECONDS = 86_400;
const MAX_SESSIONS = 1000;

/** A sign-in that still holds, with its user as they are now. */
export interface Session {
  id: string;
  /** Better Auth's name for it. Signed, it is the cookie. */
  token: string;
  appId: string | null;
  /** False where it is to end with the browser. */
  remembered: boolean;
  createdAt: Date;
  revision: number;
  user: User;
}

export async function findSession(
  { sql, host }: BaseDeps,
  by: { id: string } | { token: string },
): Promise<Session | undefined> {
  type Row = User &
    Pick<Session, 'token' | 'appId' | 'remembered' | 'revision'> & { sid: string; since: Date };
  const [row] = await sql<Row[]>`
    select s.id as sid, s.token, s.app_id as "appId", s.remembered, s.created_at as since, u.revision,
      ${userColumns(sql)}
    from sessions s join users u on u.id = s.user_id
    where ${'id' in by ? sql`s.id = ${by.id}` : sql`s.token = ${by.token}`}
      and s.expires_at > ${new Date(host.now())} and not u.banned`;
  if (!row) return undefined;
  const { sid, token, appId, remembered, since, revision, ...user } = row;
  return { id: sid, token, appId, remembered, createdAt: since, revision, user };
}

export function signInEnded(): AppError {
  return new AppError('INVALID_TOKEN', 'This sign-in has ended. Sign in again.');
}

export function freshSignInRequired(): AppError {
  const message = `This needs a sign-in from the last ${FRESH_SECONDS / 60} minutes. Sign in again.`;
  return new AppError('FRESH_SIGN_IN_REQUIRED', message);
}

export function checkFresh({ host }: BaseDeps, { createdAt }: Pick<Session, 'createdAt'>): Result<void> {
  return host.now() - createdAt.getTime() < FRESH_SECONDS * 1000 ? ok(undefined) : err(freshSignInRequired());
}

export async function extendSession(
  { sql, host, config }: BaseDeps,
  { id, remembered }: Session,
): Promise<void> {
  const expiresAt = new Date(host.now() + (remembered ? config.sessionSeconds : BRIEF_SECONDS) * 1000);
  await sql`update sessions set expires_at = ${expiresAt}, updated_at = ${new Date(host.now())} where id = ${id}`;
}

/** Past the limit, the sign-ins that have gone unused the longest end. */
export async function endSurplusSessions({ sql }: BaseDeps, userId: string): Promise<void> {
  await sql`
    delete from sessions where id in (
      select id from sessions where user_id = ${userId} order by updated_at desc offset ${MAX_SESSIONS})`;
}

/** False where the user has no such sign-in. */
export async function endSession(
  deps: BaseDeps,
  userId: string,
  id: string,
  client: Client,
): Promise<boolean> {
  const { count } = await deps.sql`delete from sessions where id = ${id} and user_id = ${userId}`;
  if (count > 0) await recordEvent(deps, { type: 'signed_out', user: { id: userId }, client });
  return count > 0;
}

export const sessionView = z.object({
  id: z.string(),
  current: z.boolean(),
  appId: z.string().nullable(),
  deviceId: z.string().nullable(),
  deviceName: z.string().nullable(),
  ipAddress: z.string().nullable(),
  userAgent: z.string().nullable(),
  createdAt: z.date(),
  lastActiveAt: z.date(),
  expiresAt: z.date(),
});

export function listSessions(
  { sql, host }: BaseDeps,
  current: Session,
): Promise<z.output<typeof sessionView>[]> {
  return sql`
    select id, id = ${current.id} as current, app_id as "appId", device_id as "deviceId",
      device_name as "deviceName", ip_address as "ipAddress", user_agent as "userAgent",
      created_at as "createdAt", updated_at as "lastActiveAt", expires_at as "expiresAt"
    from sessions where user_id = ${current.user.id} and expires_at > ${new Date(host.now())}
    order by 2 desc, updated_at desc limit ${MAX_SESSIONS}`;
}
