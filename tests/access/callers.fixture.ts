import { SCOPES } from '@mana/shared-hono';
import { SERVICE_KEY } from '@mana/testkit';
import { decodeJwt, generateKeyPair, importJWK, type JWTPayload, SignJWT, UnsecuredJWT } from 'jose';
import type { Person } from './people.fixture.ts';
import type { Platform, Way } from './platform.fixture.ts';
import type { Outcome, Rule } from './rules.fixture.ts';
import type { Scene } from './scene.fixture.ts';

type Credentials = Record<string, string>;

export interface Caller {
  name: string;
  expected: Outcome;
  credentials(scene: Scene, way: Way): Credentials | Promise<Credentials>;
}

const bearer = (token: string): Credentials => ({ authorization: `Bearer ${token}` });
const remembered = new WeakMap<Person, Map<string, Promise<string>>>();

function once(person: Person, what: string, make: () => Promise<string>): Promise<string> {
  const known = remembered.get(person) ?? new Map();
  if (!known.has(what)) known.set(what, make());
  remembered.set(person, known);
  return known.get(what);
}

/** The person's token with other claims, under mana-auth's real key, so that only those claims can be at fault. */
export async function resign(
  { sql, sealer }: Platform,
  { token }: Person,
  claims: JWTPayload,
  otherKey?: CryptoKey,
): Promise<string> {
  const [current] = await sql`select kid, sealed_key from auth.signing_keys where retired_at is null`;
  const key = otherKey ?? (await importJWK(JSON.parse(await sealer.open(current?.sealed_key)), 'EdDSA'));
  return new SignJWT({ ...decodeJwt<JWTPayload>(token), ...claims })
    .setProtectedHeader({ alg: 'EdDSA', kid: current?.kid })
    .sign(key);
}

function withClaims(claims: JWTPayload, otherKey?: CryptoKey): Caller['credentials'] {
  return async ({ platform, owner }) =>
    bearer(await once(owner, JSON.stringify(claims), () => resign(platform, owner, claims, otherKey)));
}

/** The key itself for a gateway; for a service, the token that a gateway would get for it. */
function withKey(holder: 'owner' | 'admin', scopes: readonly string[]): Caller['credentials'] {
  return async (scene, way) => {
    const person = scene[holder];
    const create = (): Promise<{ key: string }> =>
      person.call('POST', '/api/v1/api-keys', { name: 'Key', scopes });
    const key = await once(person, `key ${scopes}`, async () => (await create()).key);
    if (way !== 'direct') return way === 'gateway' ? bearer(key) : { 'x-api-key': key };
    const exchange = async (): Promise<string> =>
      (await scene.internal('mana-auth', 'POST', 'api-keys/exchange', { key })).accessToken;
    return bearer(await once(person, key, exchange));
  };
}

const { privateKey: foreignKey } = await generateKeyPair('EdDSA');
const anHourAgo = Math.floor(Date.now() / 1000) - 3600;

/** Everyone who calls a route, with what its rule expects for them. */
export function callersOf(rule: Rule): Caller[] {
  const { scope, cookie, stranger } = rule;
  const user = (who: 'owner' | 'stranger' | 'member' | 'admin'): Caller['credentials'] => {
    return (scene) => (cookie ? { cookie: scene[who].cookie } : bearer(scene[who].token));
  };
  const withServiceKey = (key: string): Caller['credentials'] => {
    return ({ owner }) => ({ 'x-service-key': key, 'x-user-id': owner.id });
  };
  const otherScopes = SCOPES.filter((other) => other !== scope);
  const all: [string, Outcome | undefined, Caller['credentials']][] = [
    ['nobody', rule.nobody, () => ({})],
    ['the owner', rule.owner, user('owner')],
    ['the owner as a guest', rule.lowTier, cookie ? user('owner') : withClaims({ tier: 'guest' })],
    ['another user', stranger, user('stranger')],
    ['a member', rule.member, user('member')],
    ['an administrator', rule.admin ?? (stranger === 'apart' ? undefined : stranger), user('admin')],
    ['an API key', rule.key, withKey('owner', scope ? [scope] : SCOPES)],
    ['an API key without the scope', rule.keyWithoutScope, withKey('owner', otherScopes)],
    ["an administrator's API key", rule.adminKey, withKey('admin', SCOPES)],
    ['a service', rule.service, withServiceKey(SERVICE_KEY)],
    ['a wrong service key', rule.wrongServiceKey, withServiceKey('0'.repeat(SERVICE_KEY.length))],
    ['an expired token', rule.expiredToken, withClaims({ iat: anHourAgo - 3600, exp: anHourAgo })],
    ['a foreign issuer', rule.badToken, withClaims({ iss: 'elsewhere' })],
    ['a wrong audience', rule.badToken, withClaims({ aud: 'elsewhere' })],
    ['a foreign signature', rule.badToken, withClaims({}, foreignKey)],
    [
      'an unsigned token',
      rule.badToken,
      ({ owner }) => bearer(new UnsecuredJWT(decodeJwt(owner.token)).encode()),
    ],
  ];
  return all.flatMap(([name, expected, credentials]) => (expected ? { name, expected, credentials } : []));
}

export function expectedOf({ name, expected }: Caller, rule: Rule, way: Way): Outcome {
  if (way === 'direct') return expected;
  if (rule.gateway === 'hides') return 'RESOURCE_NOT_FOUND';
  return name.includes('service') && expected !== 'ignored' ? rule.nobody : expected;
}
