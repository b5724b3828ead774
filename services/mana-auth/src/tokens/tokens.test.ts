import { afterAll, afterEach, beforeAll, describe, expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { createAuthenticator, httpConnection, revocationSubject } from '@mana/shared-hono';
import { ADMIN, authenticatorCode, eventually } from '@mana/testkit';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { sweep } from '../db/sweep.ts';
import { cookiesOf, outcome, startAuth, turnOnSecondFactor } from '../service.fixture.ts';

let auth;
let elsewhere;
beforeAll(async () => {
  auth = await startAuth();
  elsewhere = createAuthenticator({
    issuer: 'manacore',
    audience: 'manacore',
    auth: httpConnection([auth.url]),
  });
});
afterEach(() => auth.setClockAhead(0));
afterAll(() => {
  elsewhere.close();
  return auth.stop();
});

const refresh = (refreshToken) => auth.post('refresh', { refreshToken });
/** What another service makes of a token. */
const verdictElsewhere = async (token) =>
  (await elsewhere.authenticate(`Bearer ${token}`)).error?.code ?? 'ok';
const operator = (method, { id }, path, body) =>
  auth.internal(method, `/api/v1/internal/users/${id}${path}`, { body });
const newKey = async ({ token }, body) =>
  auth.api('POST', '/api/v1/api-keys', { token, body: { name: 'script', ...body } });
const exchange = (key) => auth.internal('POST', '/api/v1/internal/api-keys/exchange', { body: { key } });

describe('refresh tokens', () => {
  test('rotate, and are not in the database', async () => {
    const user = await auth.signUp();
    const { refreshToken, accessToken } = (await refresh(user.refreshToken)).body;
    expect(refreshToken).not.toBe(user.refreshToken);
    expect(decodeJwt(accessToken).sid).toBe(decodeJwt(user.token).sid);
    const stored = JSON.stringify(await auth.sql`select * from refresh_chains`);
    for (const token of [user.refreshToken, refreshToken]) {
      for (const part of [token.slice(0, 32), token.slice(32, 64)]) expect(stored).not.toContain(part);
    }
  });

  test('tabs that refresh at once, and a retry after a lost reply, all get the same successor', async () => {
    const user = await auth.signUp();
    const replies = await Promise.all(Array.from({ length: 10 }, () => refresh(user.refreshToken)));
    auth.setClockAhead(20);
    replies.push(await refresh(user.refreshToken));
    const successors = new Set(replies.map(({ body }) => body.refreshToken));
    expect(successors.size).toBe(1);
    expect(outcome(await refresh([...successors][0]))).toBe('ok');
  });

  test('late retries after lost replies work, for as long as no successor is used', async () => {
    const user = await auth.signUp();
    const successors = [(await refresh(user.refreshToken)).body.refreshToken];
    for (const seconds of [62, 86_400]) {
      auth.setClockAhead(seconds);
      const replies = await Promise.all([1, 2, 3].map(() => refresh(user.refreshToken)));
      expect(replies.map(outcome)).toEqual(['ok', 'ok', 'ok']);
      successors.push(...replies.map(({ body }) => body.refreshToken));
    }
    expect(new Set(successors).size).toBe(3);
    expect(outcome(await refresh(successors.at(-1)))).toBe('ok');
  });

  test.each(['a successor that a late retry voided', 'a token whose successor was used'])(
    '%s ends that sign-in only',
    async (which) => {
      const user = await auth.signUp();
      const other = await auth.signIn(user);
      const successor = (await refresh(user.refreshToken)).body;
      auth.setClockAhead(61);
      const [used, replayed] = which.includes('voided') ? [user, successor] : [successor, user];
      const latest = (await refresh(used.refreshToken)).body;
      expect(await auth.verdict(latest.accessToken)).toBe('ok');
      expect(outcome(await refresh(replayed.refreshToken))).toBe('401 INVALID_TOKEN');
      expect(outcome(await refresh(latest.refreshToken))).toBe('401 INVALID_TOKEN');
      expect(await auth.verdict(latest.accessToken)).toBe('INVALID_TOKEN');
      expect(await auth.events(other.token)).toContain('refresh_token_reused');
    },
  );

  test('a damaged one changes nothing, and page loads do not push out one that is in use', async () => {
    const user = await auth.signUp();
    const { refreshToken } = (await refresh(user.refreshToken)).body;
    for (const damaged of [refreshToken.slice(0, -1), refreshToken.replace(/(?<=.{40})./, '_')]) {
      expect(outcome(await refresh(damaged))).toBe('401 INVALID_TOKEN');
    }
    for (let load = 0; load < 55; load++)
      await auth.post('refresh', {}, { headers: { cookie: user.cookie } });
    expect(
      await auth.sql`select from refresh_chains where session_id = ${decodeJwt(user.token).sid}`,
    ).toHaveLength(51);
    expect(outcome(await refresh(refreshToken))).toBe('ok');
  });

  test('use keeps a sign-in alive, and thirty idle days end it', async () => {
    let { refreshToken } = await auth.signUp();
    for (const [day, status] of [
      [29, 200],
      [58, 200],
      [89, 401],
    ]) {
      auth.setClockAhead(day * 86_400);
      const reply = await refresh(refreshToken);
      expect(reply.status).toBe(status);
      refreshToken = reply.body.refreshToken;
    }
  });
});

describe('revocation', () => {
  const sessionPath = ({ token }) => `/api/v1/auth/sessions/${decodeJwt(token).sid}`;

  test.concurrent.each([
    ['logout with the token', 'INVALID_TOKEN', ({ token }) => auth.post('logout', undefined, { token })],
    [
      'logout with the refresh token',
      'INVALID_TOKEN',
      ({ refreshToken }) => auth.post('logout', { refreshToken }),
    ],
    [
      'ending the device',
      'INVALID_TOKEN',
      (user) => auth.api('DELETE', sessionPath(user), { token: user.token }),
    ],
    [
      'a new password',
      'INVALID_TOKEN',
      (user) => operator('PUT', user, '/password', { password: 'a new password' }),
    ],
    ['a ban', 'INVALID_TOKEN', (user) => operator('PUT', user, '/ban')],
    ['erasure', 'INVALID_TOKEN', ({ token }) => auth.api('DELETE', '/api/v1/me/data', { token })],
    ['a lowered tier', 'TOKEN_EXPIRED', (user) => operator('PUT', user, '/tier', { tier: 'guest' })],
    ['a changed role', 'TOKEN_EXPIRED', (user) => operator('PUT', user, '/role', { role: 'admin' })],
  ])('%s reaches other services as %s', async (_name, code, act) => {
    const user = await auth.signUp();
    expect(await verdictElsewhere(user.token)).toBe('ok');
    expect((await auth.post('validate', user)).body).toMatchObject({
      valid: true,
      payload: { sub: user.id },
    });
    expect(outcome(await act(user))).toBe('ok');
    expect(await auth.verdict(user.token)).toBe(code);
    expect((await auth.post('validate', user)).body).toEqual({ valid: false });
    await eventually(async () => expect(await verdictElsewhere(user.token)).toBe(code));

    const renewed = await refresh(user.refreshToken);
    expect(renewed.status === 200 && (await verdictElsewhere(renewed.body.accessToken))).toBe(
      code === 'TOKEN_EXPIRED' && 'ok',
    );
  });

  test('setting the same tier outdates nothing, and an expired token can still sign out', async () => {
    const user = await auth.signUp();
    await operator('PUT', user, '/tier', { tier: 'public' });
    expect(await auth.verdict(user.token)).toBe('ok');
    auth.setClockAhead(3601);
    expect(await auth.verdict(user.token)).toBe('TOKEN_EXPIRED');
    expect(outcome(await auth.post('logout', undefined, { token: user.token }))).toBe('ok');
    expect(outcome(await refresh(user.refreshToken))).toBe('401 INVALID_TOKEN');
  });

  test('the feed names no ids, and does not skip a transaction that commits late', async () => {
    const [slow, quick] = await Promise.all([auth.signUp(), auth.signUp()]);
    const feed = async (after) => (await auth.api('GET', `/api/v1/auth/revocations?after=${after}`)).body;
    const subjectOf = ({ token }) => revocationSubject('session', decodeJwt(token).sid);
    const during = await auth.sql.begin(async (tx) => {
      await tx`delete from sessions where user_id = ${slow.id}`;
      await auth.post('logout', quick);
      return feed(0);
    });
    expect(JSON.stringify(during)).toContain(subjectOf(quick));
    expect(JSON.stringify(during)).not.toContain(decodeJwt(quick.token).sid);
    expect(JSON.stringify(during)).not.toContain(subjectOf(slow));
    expect(JSON.stringify(await feed(during.cursor))).toContain(subjectOf(slow));
    // After a restore into another cluster, a follower's cursor can lie in the future.
    expect(JSON.stringify(await feed('999999999999'))).toContain(subjectOf(slow));
    await eventually(async () => expect((await feed((await feed(0)).cursor)).revoked).toEqual([]));
  });

  test('users see and end their own sign-ins only', async () => {
    const [user, stranger] = await Promise.all([auth.signUp(), auth.signUp()]);
    const { token } = user;
    const phone = (
      await auth.post('login', { ...user, deviceName: 'Phone' }, { headers: { 'user-agent': 'Notes/1' } })
    ).body;
    expect((await auth.api('GET', '/api/v1/auth/sessions', { token })).body).toMatchObject([
      { current: true },
      { current: false, deviceName: 'Phone', userAgent: 'Notes/1', ipAddress: '127.0.0.1' },
    ]);
    expect(await auth.events(token)).toEqual(['signed_in', 'signed_in', 'registered']);
    expect((await auth.api('DELETE', sessionPath(user), { token: stranger.token })).status).toBe(404);
    await auth.api('DELETE', '/api/v1/auth/sessions', { token });
    const verdicts = await Promise.all([token, stranger.token, phone.accessToken].map(auth.verdict));
    expect(verdicts).toEqual(['ok', 'ok', 'INVALID_TOKEN']);
  });
});

describe('API keys', () => {
  test('are shown once, stored hashed, and traded for a scoped token', async () => {
    const user = await auth.signUp();
    const { status, body: made } = await newKey(user, { creditLimit: 12.000001 });
    expect([status, made.key]).toEqual([201, expect.stringMatching(/^sk_live_\w{40}$/)]);
    const { accessToken, expiresIn } = (await exchange(made.key)).body;
    expect(expiresIn).toBe(300);
    const claims = { sub: user.id, key_id: made.id, scopes: ['llm', 'geocode'], credit_limit: 12.000001 };
    expect(decodeJwt(accessToken)).toMatchObject(claims);
    const listed = (await auth.api('GET', '/api/v1/api-keys', { token: user.token })).body;
    expect(listed).toMatchObject([{ id: made.id, lastUsedAt: expect.any(String) }]);
    expect(JSON.stringify([listed, await auth.sql`select * from api_keys`])).not.toContain(
      made.key.slice(12),
    );
  });

  test("even an administrator's key opens no settings and no admin route", async () => {
    const { key } = (await newKey(await auth.signIn(ADMIN), { scopes: ['llm', 'geocode', 'credits:read'] }))
      .body;
    const token = (await exchange(key)).body.accessToken;
    expect(decodeJwt(token).role).toBe('user');
    for (const path of [
      'auth/me',
      'auth/sessions',
      'auth/passkeys',
      'api-keys',
      'spaces',
      'me/data/export',
      'admin/users',
    ]) {
      expect(outcome(await auth.api('GET', `/api/v1/${path}`, { token }))).toBe('403 PERMISSION_DENIED');
    }
  });

  test('stop at revocation, expiry and a ban', async () => {
    const [user, stranger] = await Promise.all([auth.signUp(), auth.signUp()]);
    const expiresAt = new Date(Date.now() + 200_000).toISOString();
    const [revoked, expiring, resting] = (
      await Promise.all([newKey(user), newKey(user, { expiresAt }), newKey(user)])
    ).map(({ body }) => body);
    const tokenOf = async ({ key }) => (await exchange(key)).body.accessToken;
    const [revokedToken, restingToken] = [await tokenOf(revoked), await tokenOf(resting)];
    expect(decodeJwt(await tokenOf(expiring)).exp * 1000).toBeLessThanOrEqual(Date.parse(expiresAt));

    const path = `/api/v1/api-keys/${revoked.id}`;
    expect((await auth.api('DELETE', path, { token: stranger.token })).status).toBe(404);
    await auth.api('DELETE', path, { token: user.token });
    auth.setClockAhead(201);
    for (const { id, key } of [revoked, expiring]) {
      expect(outcome(await exchange(key))).toBe('403 PERMISSION_DENIED');
      expect((await auth.internal('GET', `/api/v1/internal/api-keys/${id}`)).body).toEqual({ active: false });
    }
    await operator('PUT', user, '/ban');
    expect(outcome(await exchange(resting.key))).toBe('403 PERMISSION_DENIED');
    await eventually(async () => expect(await verdictElsewhere(restingToken)).toBe('TOKEN_EXPIRED'));
    expect(await verdictElsewhere(revokedToken)).toBe('INVALID_TOKEN');
    await operator('DELETE', user, '/ban');
    expect(await verdictElsewhere(await tokenOf(resting))).toBe('ok');
  });

  test('bad settings are refused, and so is the hundred-and-first key', async () => {
    const user = await auth.signUp();
    const bad = [
      { scopes: ['admin'] },
      { scopes: [] },
      { creditLimit: -1 },
      { creditLimit: 1e-7 },
      { expiresAt: '2001-01-01T00:00:00Z' },
    ];
    for (const body of bad) expect(outcome(await newKey(user, body))).toBe('400 VALIDATION_FAILED');
    await auth.sql`
      insert into api_keys (id, user_id, name, hash, prefix, scopes)
      select n::text, ${user.id}, '', n::text, '', '{llm}' from generate_series(1, 98) n`;
    const replies = await Promise.all([1, 2, 3, 4].map(() => newKey(user)));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 201, 409, 409]);
  });
});

describe('rotation', () => {
  const rotate = async (body) =>
    (await auth.internal('POST', '/api/v1/internal/signing-keys/rotate', { body })).body.kid;
  const published = async () => (await auth.api('GET', '/api/auth/jwks')).body.keys;

  test('a new signing key signs nobody out, and the old one leaves once its tokens have expired', async () => {
    const user = await auth.signUp();
    const kid = await rotate();
    const { accessToken, refreshToken } = (await refresh(user.refreshToken)).body;
    expect(decodeProtectedHeader(accessToken).kid).toBe(kid);
    expect([await verdictElsewhere(accessToken), await verdictElsewhere(user.token)]).toEqual(['ok', 'ok']);
    expect(JSON.stringify([await published(), await auth.sql`select * from signing_keys`])).not.toMatch(
      /"d\\?":/,
    );
    auth.setClockAhead(71 * 60);
    expect(await published()).toMatchObject([{ kid }]);

    auth.setClockAhead(0);
    const afterLeak = await rotate({ withdraw: true });
    expect(await published()).toMatchObject([{ kid: afterLeak }]);
    expect(outcome(await refresh(refreshToken))).toBe('ok');
  });

  test('a new secret signs nobody out, and the old one can then go', async () => {
    const user = await auth.signUp();
    const { totpUri } = await turnOnSecondFactor(auth, user);
    const secret = randomBytes(32).toString('hex');
    const startWith = (MANA_AUTH_SECRET, more) => startAuth({ ...auth.env, MANA_AUTH_SECRET, ...more });
    await expect(startWith(secret)).rejects.toThrow('MANA_AUTH_SECRET lacks the secret');

    const both = await startWith(`${secret},${auth.env.MANA_AUTH_SECRET}`);
    const oldCookie = { headers: { cookie: user.cookie } };
    expect((await both.api('GET', '/api/auth/get-session', oldCookie)).body.user.id).toBe(user.id);
    const cookie = cookiesOf(await both.post('refresh', {}, oldCookie));
    await both.stop();

    const only = await startWith(secret);
    expect(await only.verdict(user.token)).toBe('ok');
    expect(outcome(await only.post('refresh', {}, { headers: { cookie } }))).toBe('ok');
    expect((await only.post('refresh', {}, oldCookie)).status).toBe(401);
    const { challenge } = (await only.post('login', user)).body.error.details;
    expect(
      outcome(await only.post('login/two-factor', { challenge, code: authenticatorCode(totpUri) })),
    ).toBe('ok');
    await only.stop();

    const lost = await startWith(auth.env.MANA_AUTH_SECRET, { MANA_AUTH_SECRET_LOST: 'true' });
    expect(outcome(await lost.post('refresh', { refreshToken: user.refreshToken }))).toBe('ok');
    await lost.stop();
  });
});

test("a user's sign-ins and events are bounded, and a flood of one type of event pushes out no other", async () => {
  const user = await auth.signUp();
  await auth.sql`
    insert into sessions (id, user_id, token, expires_at, updated_at)
    select n, ${user.id}, n, now() + interval '1 day', now() - n * interval '1 second' from generate_series(1, 1005) n`;
  await auth.sql`
    insert into security_events (user_id, type) select ${user.id}, 'signed_in' from generate_series(1, 1005)`;
  const latest = await auth.signIn(user);
  expect(await auth.sql`select from sessions where user_id = ${user.id}`).toHaveLength(1000);
  expect([await auth.verdict(user.token), await auth.verdict(latest.token)]).toEqual(['ok', 'ok']);
  const counts = await auth.sql`
    select type, count(*)::int from security_events where user_id = ${user.id} group by type order by type`.values();
  expect([...counts]).toEqual([
    ['registered', 1],
    ['signed_in', 1000],
  ]);
});

test('the sweep removes what has expired, and nothing else', async () => {
  const user = await auth.signUp();
  const sweepAfter = (days) => sweep({ db: auth.db, host: { now: () => Date.now() + days * 86_400_000 } });
  const rows = async (table) => (await auth.sql`select from ${auth.sql(table)}`).length;
  await sweepAfter(1);
  expect([await rows('revocations'), await auth.verdict(user.token)]).toEqual([0, 'ok']);
  await sweepAfter(181);
  expect(await Promise.all(['sessions', 'security_events', 'signing_keys'].map(rows))).toEqual([0, 0, 1]);
});
