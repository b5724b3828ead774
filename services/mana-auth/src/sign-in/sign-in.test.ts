import { afterAll, afterEach, beforeAll, describe, expect, test } from 'bun:test';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, startRedis, systemProgram } from '@mana/testkit';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import {
  cookiesOf,
  holdsUpAnother,
  newAddress,
  outcome,
  PASSWORD,
  startAuth,
  turnOnSecondFactor,
} from '../service.fixture.ts';

const APP = 'https://notes.example.org';
let auth;
beforeAll(async () => {
  auth = await startAuth({
    MANA_PUBLIC_URL: 'https://id.example.org',
    COOKIE_DOMAIN: 'example.org',
    CORS_ORIGINS: APP,
  });
});
afterEach(() => auth.setClockAhead(0));
afterAll(() => auth.stop());

const login = (email, password) => auth.post('login', { email, password });
const native = (path, body, headers) => auth.api('POST', `/api/auth/${path}`, { body, headers });
const count = (replies, wanted) => replies.filter((reply) => outcome(reply) === wanted).length;
const times = (number, call) => Promise.all(Array.from({ length: number }, (_, index) => call(index)));

describe('passwords', () => {
  test('a new account gets an hour-long token, and cannot pick its own tier or role', async () => {
    const user = await auth.signUp({ appId: 'notes', tier: 'founder', role: 'admin' });
    const { iat, exp, sid, ...claims } = decodeJwt(user.token);
    expect(claims).toEqual({
      ...{ sub: user.id, email: user.email, role: 'user', tier: 'public', rev: 0 },
      ...{ app_id: 'notes', iss: 'manacore', aud: 'manacore' },
    });
    expect([exp - iat, decodeProtectedHeader(user.token).alg]).toEqual([3600, 'EdDSA']);
    expect(user.id).toMatch(/^[0-9A-Za-z]{32}$/);

    const body = { email: newAddress(), password: PASSWORD, tier: 'founder', role: 'admin' };
    expect(outcome(await native('sign-up/email', body))).toBe('ok');
    expect(decodeJwt((await auth.signIn(body)).token)).toMatchObject({ tier: 'public', role: 'user' });
  });

  test('case and spaces of the address, and the Unicode form of the password, do not matter', async () => {
    const email = newAddress();
    const password = 'é'.repeat(128);
    await auth.signUp({ email: ` ${email.toUpperCase()} `, password: password.normalize('NFD') });
    expect(outcome(await login(email, password.normalize('NFC')))).toBe('ok');
    const typed = { email: `\t${email.toUpperCase()}`, password: password.normalize('NFD') };
    expect(outcome(await native('sign-in/email', typed))).toBe('ok');
    expect(outcome(await auth.post('register', typed))).toBe('409 EMAIL_ALREADY_REGISTERED');
  });

  test('lengths count characters, also those that take two UTF-16 units', async () => {
    const name = '😀'.repeat(100);
    const user = await auth.signUp({ name, password: '😀'.repeat(128) });
    expect((await auth.post('login', user)).body.user.name).toBe(name);
  });

  test('of parallel sign-ups with one address, one wins', async () => {
    const body = { email: newAddress(), password: PASSWORD };
    const replies = await times(4, () => auth.post('register', body));
    expect([count(replies, 'ok'), count(replies, '409 EMAIL_ALREADY_REGISTERED')]).toEqual([1, 3]);
  });

  test.each([
    ['email', 'no address'],
    ['password', 'short'],
    ['password', 'x'.repeat(129)],
    ['name', 'two\nlines'],
  ])('a bad %s is refused by name', async (name, value) => {
    const body = { email: newAddress(), password: PASSWORD, [name]: value };
    for (const reply of [await auth.post('register', body), await native('sign-up/email', body)]) {
      expect([reply.status, reply.body.error.details.issues[0].field]).toEqual([400, name]);
    }
  });

  test('a change needs the old password, and ends the other sign-ins only', async () => {
    const user = await auth.signUp();
    const other = await auth.signIn(user);
    const change = (currentPassword) =>
      auth.post(
        'change-password',
        { currentPassword, newPassword: 'the new password' },
        { token: user.token },
      );
    expect(outcome(await change('not the password'))).toBe('401 INVALID_CREDENTIALS');
    expect(await auth.verdict(other.token)).toBe('ok');
    expect(outcome(await change(PASSWORD))).toBe('ok');
    expect([await auth.verdict(user.token), await auth.verdict(other.token)]).toEqual([
      'ok',
      'INVALID_TOKEN',
    ]);
    expect(outcome(await login(user.email, PASSWORD))).toBe('401 INVALID_CREDENTIALS');
    expect(outcome(await login(user.email, 'the new password'))).toBe('ok');
    expect(await auth.events(user.token)).toContain('password_changed');
  });

  async function reset(tx, { id }) {
    await tx`update accounts set password = 'another:hash' where user_id = ${id}`;
    await tx`delete from sessions where user_id = ${id}`;
  }

  test.each(['login', 'change-password'])('a %s that a reset overtakes does not survive it', async (path) => {
    const { id, email, token } = await auth.signUp();
    const body = { email, password: PASSWORD, currentPassword: PASSWORD, newPassword: 'the new password' };
    let attempt;
    await auth.sql.begin(async (tx) => {
      // The request compares the old password, and then waits here to book its attempt.
      await tx`lock password_failures in share mode`;
      attempt = auth.post(path, body, { token });
      await eventually(() => holdsUpAnother(tx));
      await reset(tx, { id });
    });
    expect(outcome(await attempt)).toBe('401 INVALID_CREDENTIALS');
    expect(await auth.sql`select from sessions where user_id = ${id}`).toHaveLength(0);
    const [account] = await auth.sql`select password from accounts where user_id = ${id}`;
    expect(account.password).toBe('another:hash');
  });

  test('a sign-in does not slip through while a reset has yet to commit', async () => {
    const user = await auth.signUp();
    let attempt;
    let reply;
    await auth.sql.begin(async (tx) => {
      await reset(tx, user);
      attempt = login(user.email, PASSWORD).then((answer) => {
        reply = answer;
      });
      await eventually(() => reply ?? holdsUpAnother(tx));
    });
    await attempt;
    expect(outcome(reply)).toBe('401 INVALID_CREDENTIALS');
    expect(await auth.sql`select from sessions where user_id = ${user.id}`).toHaveLength(0);
  });
});

describe('the lock', () => {
  test('parallel guesses on both kinds of route get five answers, for known and unknown addresses alike', async () => {
    const user = await auth.signUp();
    for (const email of [user.email, newAddress()]) {
      const replies = await times(8, (index) =>
        index % 2
          ? login(email, 'wrong')
          : native('sign-in/email', { email: email.toUpperCase(), password: 'wrong' }),
      );
      expect(replies.filter(({ status }) => status === 401)).toHaveLength(5);
      expect(count(replies, '429 ACCOUNT_LOCKED')).toBe(3);
    }
    expect(await auth.events(user.token)).toContain('locked');

    auth.setClockAhead(1000);
    const locked = await native('sign-in/email', user);
    const wait = Number(locked.headers.get('retry-after'));
    expect([outcome(locked), cookiesOf(locked), wait > 700 && wait <= 800]).toEqual([
      '429 ACCOUNT_LOCKED',
      '',
      true,
    ]);
    auth.setClockAhead(1000 + wait);
    expect(outcome(await login(user.email, PASSWORD))).toBe('ok');
  });

  test('failures older than 15 minutes lapse, and parallel right passwords lock nothing', async () => {
    const { email } = await auth.signUp();
    await times(4, () => login(email, 'wrong'));
    auth.setClockAhead(901);
    await login(email, 'wrong');
    expect(count(await times(6, () => login(email, PASSWORD)), 'ok')).toBe(6);
  });

  test('a stolen token cannot guess the password through the account routes', async () => {
    const { token, email } = await auth.signUp();
    await times(5, () => auth.post('two-factor/enable', { password: 'wrong' }, { token }));
    const change = { currentPassword: PASSWORD, newPassword: 'the new password' };
    expect(outcome(await auth.post('change-password', change, { token }))).toBe('429 ACCOUNT_LOCKED');
    expect(outcome(await login(email, PASSWORD))).toBe('429 ACCOUNT_LOCKED');
  });
});

describe('the cookie', () => {
  test('serves sibling apps, each with tokens of its own, until one signs out', async () => {
    const reply = await auth.post(
      'register',
      { email: newAddress(), password: PASSWORD },
      { headers: { origin: APP } },
    );
    const attributes = reply.headers.get('set-cookie').split('; ');
    expect(attributes).toEqual(
      expect.arrayContaining(['Domain=example.org', 'HttpOnly', 'Secure', 'SameSite=Lax']),
    );
    const headers = { cookie: cookiesOf(reply), origin: APP };
    const sibling = (await auth.post('session-to-token', { appId: 'todo' }, { headers })).body;
    const renewed = (await auth.post('refresh', { refreshToken: sibling.refreshToken })).body;
    expect(decodeJwt(renewed.accessToken).app_id).toBe('todo');
    expect(outcome(await auth.post('refresh', { refreshToken: reply.body.refreshToken }))).toBe('ok');
    expect((await auth.api('GET', '/api/auth/get-session', { headers })).body.user.id).toBe(sibling.user.id);

    const out = await auth.post('logout', undefined, { headers });
    expect(out.headers.get('set-cookie')).toContain('Max-Age=0');
    expect(await auth.verdict(renewed.accessToken)).toBe('INVALID_TOKEN');
    expect(outcome(await auth.post('refresh', undefined, { headers }))).toBe('401 INVALID_TOKEN');
  });

  test("from Better Auth's own sign-in gives tokens, which its sign-out ends", async () => {
    const headers = { cookie: cookiesOf(await native('sign-in/email', await auth.signUp())), origin: APP };
    const { accessToken } = (await auth.post('session-to-token', {}, { headers })).body;
    expect(await auth.verdict(accessToken)).toBe('ok');
    await native('sign-out', {}, headers);
    expect(await auth.verdict(accessToken)).toBe('INVALID_TOKEN');
  });

  test.each(['sign-up', 'sign-in', "Better Auth's second step", "Mana's second step"])(
    'ends with the browser after a %s with rememberMe false, however it is renewed',
    async (way) => {
      const user = way === 'sign-up' ? { email: newAddress(), password: PASSWORD } : await auth.signUp();
      const factor = way.includes('second') && (await turnOnSecondFactor(auth, user));
      let reply = await native(way === 'sign-up' ? 'sign-up/email' : 'sign-in/email', {
        ...user,
        rememberMe: false,
      });
      if (factor) {
        const path = way.includes('Mana') ? 'v1/auth/login/two-factor' : 'auth/two-factor/verify-backup-code';
        const [body, headers] = [{ code: factor.backupCodes[0] }, { cookie: cookiesOf(reply) }];
        reply = await auth.api('POST', `/api/${path}`, { body, headers });
      }
      const headers = { cookie: cookiesOf(reply) };
      const traded = await auth.post('session-to-token', {}, { headers });
      const refreshed = await auth.post('refresh', traded.body, { headers });
      for (const { headers } of [reply, traded, refreshed]) {
        const cookie = headers.getSetCookie().findLast((one) => one.includes('session_token'));
        expect(cookie).not.toMatch(/Max-Age|Expires/i);
      }
      const token = refreshed.body.accessToken;
      await auth.post('passkeys/options', {}, { token });
      const [{ expiresAt }] = (await auth.api('GET', '/api/v1/auth/sessions', { token })).body;
      expect(Math.round((Date.parse(expiresAt) - Date.now()) / 3_600_000)).toBe(24);
    },
  );

  test('is of no use to other origins, unsigned, or on the account routes', async () => {
    const user = await auth.signUp();
    const { cookie } = user;
    for (const from of [
      { origin: 'https://blog.example.org' },
      { origin: 'null' },
      { 'sec-fetch-site': 'cross-site' },
    ]) {
      for (const path of ['v1/auth/refresh', 'v1/auth/session-to-token', 'v1/auth/logout', 'auth/sign-out']) {
        const reply = await auth.api('POST', `/api/${path}`, { headers: { cookie, ...from } });
        expect([path, outcome(reply)]).toEqual([path, '403 PERMISSION_DENIED']);
      }
    }
    const foreign = await auth.post('login', user, { headers: { origin: 'https://blog.example.org' } });
    expect([outcome(foreign), cookiesOf(foreign)]).toEqual(['ok', '']);
    const unsigned = { cookie: cookie.slice(0, cookie.lastIndexOf('.')) };
    expect((await auth.post('refresh', {}, { headers: unsigned })).status).toBe(401);
    expect((await auth.api('GET', '/api/v1/auth/me', { headers: { cookie } })).status).toBe(401);
    expect(await auth.verdict(user.token)).toBe('ok');
  });

  test('an address to return to reaches the Location header encoded', async () => {
    const callbackURL = `${APP}/😀\n`;
    const signedIn = await native('sign-in/email', { ...(await auth.signUp()), callbackURL });
    expect(signedIn.headers.get('location')).toBe(`${APP}/%F0%9F%98%80%0A`);
    const landed = await auth.api(
      'GET',
      `/api/auth/verify-email?${new URLSearchParams({ token: 'x', callbackURL })}`,
    );
    expect(landed.headers.get('location')).toBe(`${APP}/%F0%9F%98%80%0A?error=INVALID_TOKEN`);
  });

  test.each([
    '/.//elsewhere.example',
    '/a/..//elsewhere.example',
    '//elsewhere.example',
    `${APP}@elsewhere.example`,
  ])('a link that names %s stays with the apps', async (callbackURL) => {
    for (const path of ['verify-email', 'magic-link/verify']) {
      const query = new URLSearchParams({ token: 'x', callbackURL });
      const location = (await auth.api('GET', `/api/auth/${path}?${query}`)).headers.get('location');
      expect(new URL(location ?? '', auth.env.MANA_PUBLIC_URL).host).toBe('id.example.org');
    }
  });

  test("Better Auth's routes that would go around the rules are closed", async () => {
    const { cookie } = await auth.signUp();
    for (const path of [
      'delete-user',
      'update-user',
      'change-email',
      'organization/delete',
      'sign-in/email/',
    ]) {
      expect(outcome(await native(path, {}, { cookie }))).toBe('404 RESOURCE_NOT_FOUND');
    }
  });
});

test("Better Auth neither takes nor gives the columns that are Mana's own", async () => {
  const body = { email: newAddress(), password: PASSWORD, role: 'admin', tier: 'founder' };
  const headers = { cookie: cookiesOf(await auth.api('POST', '/api/auth/sign-up/email', { body })) };
  const { user, session } = (await auth.api('GET', '/api/auth/get-session', { headers })).body;
  expect(Object.keys(user).sort().join(' ')).toBe(
    'createdAt email emailVerified id image locale name twoFactorEnabled updatedAt',
  );
  expect(session).not.toContainAnyKeys(['appId', 'deviceId', 'deviceName', 'remembered']);
  expect((await auth.post('login', body)).body.user).toMatchObject({ role: 'user', tier: 'public' });
});

test('without SMTP, mail lands in the outbox with a link that works', async () => {
  const { email } = await auth.signUp();
  await auth.post('forgot-password', { email });
  const folder = join(auth.env.MANA_DATA_DIR, 'outbox');
  const text = await eventually(() =>
    readFileSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('.eml')),
      ),
      'utf8',
    ),
  );
  expect(text).toContain(`To: ${email}`);
  const token = /\/account\/reset-password\?token=(\w+)/.exec(text)[1];
  expect(outcome(await auth.post('reset-password', { token, newPassword: 'the new password' }))).toBe('ok');
});

describe('limits', () => {
  async function withReplica(env, work) {
    const replica = await startAuth({ ...auth.env, ...env });
    await work(replica).finally(replica.stop);
  }
  const from = (address) => ({ headers: { 'x-forwarded-for': address } });

  test('closed sign-up binds every route but the internal one, and a forwarded address is not believed', () =>
    withReplica({ SIGNUP_ENABLED: 'false', AUTH_RATE_LIMIT_PER_MINUTE: '3' }, async (replica) => {
      const body = { email: newAddress(), password: PASSWORD };
      expect(outcome(await replica.post('register', body))).toBe('403 PERMISSION_DENIED');
      expect(outcome(await replica.api('POST', '/api/auth/sign-up/email', { body }))).toBe(
        '403 PERMISSION_DENIED',
      );
      expect(
        (await replica.internal('POST', '/api/v1/internal/users', { body })).body.user.emailVerified,
      ).toBe(true);
      expect(outcome(await replica.post('login', body))).toBe('ok');
      const limited = await replica.post('login', body, from('192.0.2.1'));
      expect([outcome(limited), limited.headers.has('retry-after')]).toEqual([
        '429 RATE_LIMIT_EXCEEDED',
        true,
      ]);
    }));

  test.skipIf(!systemProgram('redis-server'))(
    'replicas share the sign-in limit through Redis, and keep one without it',
    async () => {
      const redis = await startRedis();
      const env = {
        REDIS_URL: redis.url,
        REDIS_TIMEOUT_MS: '5000',
        AUTH_RATE_LIMIT_PER_MINUTE: '2',
        TRUSTED_PROXIES: '127.0.0.1',
      };
      const attempt = async (replica, address) =>
        (await replica.post('login', { email: newAddress(), password: 'wrong' }, from(address))).status;
      await withReplica(env, (one) =>
        withReplica(env, async (other) => {
          const address = '192.0.2.1';
          const statuses = [
            await attempt(one, address),
            await attempt(other, address),
            await attempt(one, address),
          ];
          expect(statuses).toEqual([401, 401, 429]);
          await redis.stop();
          expect((await times(3, () => attempt(one, '198.51.100.1'))).sort()).toEqual([401, 401, 429]);
        }),
      );
    },
  );

  test('the daily cap holds under parallel sign-ups, and a trusted proxy names the client', () =>
    withReplica(
      { SIGNUP_DAILY_LIMIT: '2', AUTH_RATE_LIMIT_PER_MINUTE: '1', TRUSTED_PROXIES: '127.0.0.1' },
      async (replica) => {
        const register = (address) =>
          replica.post('register', { email: newAddress(), password: PASSWORD }, from(address));
        const replies = await times(4, (index) => register(`192.0.2.${index}`));
        expect([count(replies, 'ok'), count(replies, '429 TOO_MANY_REQUESTS')]).toEqual([2, 2]);
        expect(outcome(await register('198.51.100.1, 192.0.2.0'))).toBe('429 RATE_LIMIT_EXCEEDED');
        replica.setClockAhead(86_400);
        expect(outcome(await register('192.0.2.9'))).toBe('ok');
      },
    ));
});
