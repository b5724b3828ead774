import { AuthError, err, isAppError, ok, type Result } from '@mana/shared-errors';
import { errors, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Connection } from '../../platform/calls/connection.ts';
import type { Logger } from '../logs/logger.ts';
import { type Identity, identityFromClaims, signInRequired } from './identity.ts';
import { followRevocations, type Subjects, subjectsOf } from './revocations.ts';
import type { TokenSettings } from './settings.ts';
import { createSigningKeys } from './signing-keys.ts';

const REMEMBERED_TOKENS = 10_000;
const BEARER = /^Bearer +(\S{1,4096})$/i;

/** Token checks with no framework in them. */
export interface Authenticator {
  /** Takes the `Authorization` header. A token seen before is answered without a promise. */
  authenticate(authorization: string | null | undefined): Result<Identity> | Promise<Result<Identity>>;
  /** Ends any background work. */
  close(): void;
}

export interface AuthenticatorOptions extends TokenSettings {
  auth: Connection;
  now?: () => number;
  /** Is told when the revocation feed is lost, and when it is back. */
  logger?: Logger;
}

interface Verified {
  result: Result<Identity>;
  kid: string;
  expiresAt: number;
  subjects: Subjects;
}

export function createAuthenticator(options: AuthenticatorOptions): Authenticator {
  const { issuer, audience, bypass, now = Date.now } = options;
  const keys = createSigningKeys(options.auth);
  const revocations = followRevocations(options.auth, options.logger);
  const verified = new LRUCache<string, Verified>({ max: REMEMBERED_TOKENS });

  async function verify(authorization: string): Promise<Result<Identity>> {
    const token = BEARER.exec(authorization)?.[1];
    if (token === undefined) return err(signInRequired());
    try {
      const { payload, protectedHeader } = await jwtVerify(token, ({ kid }) => keys.find(String(kid)), {
        algorithms: ['EdDSA'],
        issuer,
        audience,
        requiredClaims: ['sub', 'exp'],
        currentDate: new Date(now()),
      });
      const { sub, exp = 0 } = payload;
      if (typeof sub !== 'string' || sub === '') throw new Error('no subject');
      const result = ok(identityFromClaims({ ...payload, sub }));
      const subjects = subjectsOf(result.value);
      await revocations.ready();
      verified.set(authorization, {
        result,
        kid: String(protectedHeader.kid),
        expiresAt: exp * 1000,
        subjects,
      });
      return revocations.refusal(subjects) ?? result;
    } catch (error) {
      if (isAppError(error)) return err(error);
      return err(
        error instanceof errors.JWTExpired
          ? new AuthError('TOKEN_EXPIRED', 'The token has expired. Refresh it.')
          : new AuthError('INVALID_TOKEN', 'The token is not valid.'),
      );
    }
  }

  return {
    authenticate(authorization) {
      if (bypass) return ok(bypass);
      if (!authorization) return err(signInRequired());
      // A token is short-lived, so the oldest is the one to forget: no use needs to move it up.
      const known = verified.peek(authorization);
      if (!known || now() >= known.expiresAt || !keys.has(known.kid)) return verify(authorization);
      return revocations.refusal(known.subjects) ?? known.result;
    },
    close() {
      revocations.close();
      verified.clear();
    },
  };
}
