import { unwrap } from '@mana/shared-errors';
import { eq } from 'drizzle-orm';
import type { Context } from 'hono';
import { z } from 'zod';
import { sessions } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { line } from '../fields.ts';
import { writeSessionCookie } from '../sessions/cookies.ts';
import { findSession, type Session, signInEnded } from '../sessions/sessions.ts';
import { userView } from '../users/users.ts';
import { ACCESS_TOKEN_SECONDS, signAccessToken } from './access-tokens.ts';
import { startChain } from './refresh-tokens.ts';

export const pairReply = z.object({
  user: userView,
  accessToken: z.string(),
  refreshToken: z.string(),
  expiresIn: z.number(),
});

export type Pair = z.output<typeof pairReply>;

/** What any sign-in may say about itself. */
export const device = z.object({
  appId: line(1, 100).optional(),
  deviceId: line(1, 200).optional(),
  deviceName: line(1, 200).optional(),
});

export async function pairOf(
  deps: Deps,
  session: Session,
  appId: string | null,
  refreshToken: string,
): Promise<Pair> {
  const accessToken = await signAccessToken(deps, session, { sid: session.id, app_id: appId ?? undefined });
  return { user: session.user, accessToken, refreshToken, expiresIn: ACCESS_TOKEN_SECONDS };
}

/** New tokens for a sign-in, and its cookie for browsers. */
export async function issuePair(
  deps: Deps,
  c: Context,
  session: Session,
  appId = session.appId,
): Promise<Pair> {
  const pair = await pairOf(deps, session, appId, unwrap(await startChain(deps, session.id, appId)));
  writeSessionCookie(deps, c, session);
  return pair;
}

/** Turns the session that Better Auth has just made into the reply of a sign-in. */
export async function finishSignIn(
  deps: Deps,
  c: Context,
  token: string,
  { appId, deviceId, deviceName }: z.output<typeof device>,
): Promise<Pair> {
  const named = { appId: appId ?? null, deviceId, deviceName };
  await deps.db.update(sessions).set(named).where(eq(sessions.token, token));
  const session = await findSession(deps, { token });
  if (!session) throw signInEnded();
  return issuePair(deps, c, session);
}
