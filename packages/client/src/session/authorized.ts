import { hasErrorCode } from '@mana/shared-errors';
import type { Call, Send } from '../transport/http.ts';
import { type Grant, type Session, signInRequired } from './session.ts';

export function withBearer(call: Call | undefined, token: string): Call {
  return { ...call, headers: { ...call?.headers, authorization: `Bearer ${token}` } };
}

/** A grant for the user who is shown now. The refresh may find that the sign-in has passed to someone else. */
export async function ownGrant(
  session: Session,
  owner: string | undefined = session.user?.id,
  refused?: string,
): Promise<Grant> {
  const grant = await session.grant(refused);
  if (owner !== undefined && grant.userId !== owner) throw signInRequired();
  return grant;
}

/**
 * Adds the access token, and tries once more with a new one where it is refused. It never sends one user's
 * request under the name of whoever signs in next.
 */
export function authorized(send: Send, session: Session, boundUserId?: string): Send {
  return async (method, path, call, read) => {
    const { userId, token } = await ownGrant(session, boundUserId);
    try {
      return await send(method, path, withBearer(call, token), read);
    } catch (error) {
      // INVALID_CREDENTIALS is a 401 too, but about a password, and a second try would count as a second guess.
      const codes = ['TOKEN_EXPIRED', 'INVALID_TOKEN', 'AUTHENTICATION_REQUIRED'] as const;
      if (!codes.some((code) => hasErrorCode(error, code))) throw error;
      const renewed = await ownGrant(session, userId, token);
      return send(method, path, withBearer(call, renewed.token), read);
    }
  };
}
