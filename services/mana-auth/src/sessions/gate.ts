import { AppError, type AsyncResult, err, ok, unwrap } from '@mana/shared-errors';
import type { ManaVariables } from '@mana/shared-hono';
import type { MiddlewareHandler } from 'hono';
import type { JWTPayload } from 'jose';
import type { BaseDeps } from '../base-deps.ts';
import { findSession, type Session, signInEnded } from './sessions.ts';

export interface SignedIn {
  Variables: ManaVariables & { session: Session };
}

/** The sign-in behind a verified token, from the database and so without the feed's delay. */
export async function sessionOfClaims(deps: BaseDeps, claims: JWTPayload): AsyncResult<Session> {
  const session = await findSession(deps, { id: String(claims.sid) });
  if (!session || session.user.id !== claims.sub) return err(signInEnded());
  if (session.revision === claims.rev) return ok(session);
  return err(new AppError('TOKEN_EXPIRED', 'The account has changed. Refresh the token.'));
}

/** Goes after `authMiddleware`, and sets `session`. */
export function liveSession(deps: BaseDeps): MiddlewareHandler<SignedIn> {
  return async (c, next) => {
    // Only once the body is here, so that nobody can hold it back until they are demoted. `endpoint` judges it.
    if (c.req.method !== 'GET') await c.req.arrayBuffer().catch(() => undefined);
    c.set('session', unwrap(await sessionOfClaims(deps, c.get('identity').claims)));
    return next();
  };
}
