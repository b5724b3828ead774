import type { ErrorCode } from '@mana/shared-errors';
import type { Scope } from '@mana/shared-hono';

/**
 * What a caller gets for the owner's valid request. Besides a success and an error code:
 * - `apart`: it acts on the caller's own data, and neither shows nor changes the owner's.
 * - `ignored`: the credential opens nothing, so the answer to a request with no input is the one nobody gets.
 * - a status, on Better Auth's routes, whose codes are its own.
 */
export type Outcome = 'ok' | 'apart' | 'ignored' | ErrorCode | 400 | 401 | 403 | 404;

export interface Rule {
  nobody: Outcome;
  /** No administrator. The tier is guest, the lowest, except in llm-proxy, where it is beta. */
  owner: Outcome;
  /** The owner as a guest. */
  lowTier: Outcome;
  /** Another user, of the highest tier. */
  stranger: Outcome;
  /** A plain member of the owner's space. */
  member?: Outcome;
  /** Where it is left out, an administrator is refused as any stranger is. */
  admin?: Outcome;
  /** The owner's API key with every scope; where the rule names a scope, with only that one. */
  key: Outcome;
  scope?: Scope;
  /** The same with every other scope. */
  keyWithoutScope?: Outcome;
  /** An administrator's key with every scope. */
  adminKey?: Outcome;
  /** The service key. Through a gateway, it must count as nobody. */
  service: Outcome;
  wrongServiceKey: Outcome;
  expiredToken: Outcome;
  /** A foreign issuer, a wrong audience, no signature, and a stranger's signature. */
  badToken: Outcome;
  /** Users show the sign-in cookie, not a token. */
  cookie?: true;
  /** What a gateway does with the path, where it does not forward it. */
  gateway?: 'hides' | 'has its own';
}

const everyone = (outcome: Outcome): Rule => ({
  nobody: outcome,
  owner: outcome,
  lowTier: outcome,
  stranger: outcome,
  key: outcome,
  service: outcome,
  wrongServiceKey: outcome,
  expiredToken: outcome,
  badToken: outcome,
});

export const OPEN: Rule = { ...everyone('ignored'), nobody: 'ok' };

export const INTERNAL: Rule = {
  ...everyone('AUTHENTICATION_REQUIRED'),
  service: 'ok',
  wrongServiceKey: 'INVALID_TOKEN',
  gateway: 'hides',
};

/** Each user's own, with no id in the request. */
export const PERSONAL: Rule = {
  ...everyone('AUTHENTICATION_REQUIRED'),
  owner: 'ok',
  lowTier: 'ok',
  stranger: 'apart',
  key: 'PERMISSION_DENIED',
  expiredToken: 'TOKEN_EXPIRED',
  badToken: 'INVALID_TOKEN',
};

/** A resource of the owner's. A stranger does not learn that it exists. */
export const OWNED: Rule = { ...PERSONAL, stranger: 'RESOURCE_NOT_FOUND' };
export const SPACE_MEMBERS: Rule = { ...OWNED, member: 'ok' };
export const SPACE_ADMINS: Rule = { ...OWNED, member: 'PERMISSION_DENIED' };

export const ADMINS: Rule = {
  ...PERSONAL,
  owner: 'PERMISSION_DENIED',
  lowTier: 'PERMISSION_DENIED',
  stranger: 'PERMISSION_DENIED',
  adminKey: 'PERMISSION_DENIED',
  admin: 'ok',
};

export const BY_COOKIE: Rule = {
  ...everyone(401),
  cookie: true,
  owner: 'ok',
  lowTier: 'ok',
  stranger: 'apart',
};

export const orKey = (scope: Scope, rule: Rule): Rule => ({
  ...rule,
  scope,
  key: 'ok',
  keyWithoutScope: 'PERMISSION_DENIED',
});

export const orService = (rule: Rule): Rule => ({ ...rule, service: 'ok', wrongServiceKey: 'INVALID_TOKEN' });
