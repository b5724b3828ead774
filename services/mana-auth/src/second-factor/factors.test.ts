import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { authenticatorCode } from '@mana/testkit';
import { MOBILE_CLIENT_ID, startGoogle } from '@mana/testkit/google';
import { passkeyDevice } from '../passkeys/device.fixture.ts';
import {
  cookiesOf,
  newAddress,
  outcome,
  PASSWORD,
  startAuth,
  turnOnSecondFactor,
} from '../service.fixture.ts';

const APP = 'http://localhost:5173';
let auth;
let google;
beforeAll(async () => {
  google = await startGoogle();
  auth = await startAuth({ ...google.env, CORS_ORIGINS: APP });
});
afterAll(() => Promise.all([auth.stop(), google.stop()]));

const age = ({ id }) =>
  auth.sql`update sessions set created_at = now() - interval '11 minutes' where user_id = ${id}`;

describe('authenticator codes', () => {
  const challengeFor = async (user) => (await auth.post('login', user)).body.error.details.challenge;
  const answer = async (challenge, code) => outcome(await auth.post('login/two-factor', { challenge, code }));

  test('count only once confirmed, and turning them on or off keeps this sign-in', async () => {
    const user = await auth.signUp();
    const { token, password } = user;
    expect(outcome(await auth.post('two-factor/enable', {}, { token }))).toBe('401 INVALID_CREDENTIALS');
    await auth.post('two-factor/enable', { password }, { token });
    expect(outcome(await auth.post('two-factor/confirm', { code: '0' }, { token }))).toBe(
      '401 INVALID_CREDENTIALS',
    );
    const other = await auth.signIn(user);

    await turnOnSecondFactor(auth, user);
    expect([await auth.verdict(token), await auth.verdict(other.token)]).toEqual(['ok', 'INVALID_TOKEN']);
    expect(outcome(await auth.post('two-factor/enable', { password }, { token }))).toBe('409 CONFLICT');
    expect(outcome(await auth.post('two-factor/disable', { password }, { token }))).toBe('ok');
    expect(outcome(await auth.post('refresh', { refreshToken: user.refreshToken }))).toBe('ok');
    expect((await auth.api('GET', '/api/v1/auth/sessions', { token })).body).toHaveLength(1);
    expect((await auth.events(token)).slice(0, 2)).toEqual(['two_factor_disabled', 'two_factor_enabled']);
    expect(outcome(await auth.post('login', user))).toBe('ok');
  });

  test('a password alone yields no token on any route', async () => {
    const user = await auth.signUp();
    const { totpUri } = await turnOnSecondFactor(auth, user);
    const reply = await auth.post('login', user);
    expect([outcome(reply), cookiesOf(reply)]).toEqual(['403 TWO_FACTOR_REQUIRED', '']);
    const { challenge } = reply.body.error.details;
    expect(await auth.verdict(challenge)).toBe('INVALID_TOKEN');
    expect((await auth.post('refresh', { refreshToken: challenge })).status).toBe(401);

    const own = await auth.api('POST', '/api/auth/sign-in/email', { body: user });
    expect(own.body).toEqual({ twoFactorRedirect: true, twoFactorMethods: ['totp'] });
    const headers = { cookie: cookiesOf(own) };
    expect((await auth.post('session-to-token', {}, { headers })).status).toBe(401);
    expect((await auth.api('GET', '/api/auth/get-session', { headers })).body).toBeNull();
    expect(await auth.sql`select from sessions where user_id = ${user.id}`).toHaveLength(1);

    const body = { code: authenticatorCode(totpUri), trustDevice: true };
    const cookie = cookiesOf(await auth.api('POST', '/api/auth/two-factor/verify-totp', { body, headers }));
    expect(cookie).toMatch(/^mana\.session_token=[^;]+$/);
    expect(outcome(await auth.post('session-to-token', {}, { headers: { cookie } }))).toBe('ok');
  });

  test('a code, a backup code and a challenge each work once', async () => {
    const user = await auth.signUp();
    const { totpUri, backupCodes } = await turnOnSecondFactor(auth, user);
    const code = authenticatorCode(totpUri);
    const first = await challengeFor(user);
    expect(await answer(first, `${code.slice(0, 3)} ${code.slice(3)}`)).toBe('ok');
    expect(await answer(first, backupCodes[0])).toBe('401 INVALID_TOKEN');
    const second = await challengeFor(user);
    expect(await answer(second, code)).toBe('401 INVALID_CREDENTIALS');
    expect(await answer(second, backupCodes[0])).toBe('ok');

    await auth.sql`delete from quotas`;
    const third = await challengeFor(user);
    expect(await answer(third, backupCodes[0])).toBe('401 INVALID_CREDENTIALS');
    const renewed = await auth.post('two-factor/backup-codes', user, { token: user.token });
    expect(await answer(third, backupCodes[1])).toBe('401 INVALID_CREDENTIALS');
    expect(await answer(third, renewed.body.backupCodes[0])).toBe('ok');
  });

  test('ten wrong codes lock the step, and a reset voids an open challenge', async () => {
    const user = await auth.signUp();
    const { totpUri } = await turnOnSecondFactor(auth, user);
    for (const round of [1, 2]) {
      const challenge = await challengeFor(user);
      for (let guess = 0; guess < 5; guess++) await answer(challenge, `${round}${guess}`);
    }
    const body = { challenge: await challengeFor(user), code: authenticatorCode(totpUri) };
    const locked = await auth.post('login/two-factor', body);
    expect([outcome(locked), Number(locked.headers.get('retry-after')) > 800]).toEqual([
      '429 ACCOUNT_LOCKED',
      true,
    ]);
    await auth.internal('PUT', `/api/v1/internal/users/${user.id}/password`, { body: user });
    expect(outcome(await auth.post('login/two-factor', body))).toBe('401 INVALID_TOKEN');
  });
});

test('codes guessed on many challenges at once stay bounded', async () => {
  const user = await auth.signUp();
  await turnOnSecondFactor(auth, user);
  const logins = await Promise.all(Array.from({ length: 22 }, () => auth.post('login', user)));
  const replies = await Promise.all(
    logins.map(({ body }, index) =>
      auth.post('login/two-factor', { ...body.error.details, code: String(index) }),
    ),
  );
  expect(replies.filter(({ status }) => status === 429).length).toBeGreaterThanOrEqual(2);
});

describe('passkeys', () => {
  async function add({ token }, device, circumstances) {
    const { options, challenge } = (await auth.post('passkeys/options', {}, { token })).body;
    return auth.post(
      'passkeys',
      { challenge, name: 'Laptop', response: device.create(options, circumstances) },
      { token },
    );
  }
  async function proof(device, circumstances) {
    const { options, challenge } = (await auth.post('login/passkey/options')).body;
    return { challenge, response: device.get(options, circumstances) };
  }
  const signIn = async (device, circumstances) =>
    auth.post('login/passkey', await proof(device, circumstances));

  test('are added, used, renamed and removed without any cookie, by their owner only', async () => {
    const [user, other] = await Promise.all([auth.signUp(), auth.signUp()]);
    const device = passkeyDevice(APP);
    const added = await add(user, device);
    expect([added.status, added.body.name]).toEqual([201, 'Laptop']);
    expect(outcome(await add(other, device))).toBe('409 CONFLICT');
    await turnOnSecondFactor(auth, user);
    const { token } = user;
    expect((await signIn(device)).body.user.id).toBe(user.id);

    const path = `/api/v1/auth/passkeys/${added.body.id}`;
    const body = { name: 'Old laptop' };
    for (const method of ['PATCH', 'DELETE']) {
      expect((await auth.api(method, path, { token: other.token, body })).status).toBe(404);
    }
    await auth.api('PATCH', path, { token, body });
    expect((await auth.api('GET', '/api/v1/auth/passkeys', { token })).body).toMatchObject([body]);
    expect(outcome(await auth.api('DELETE', path, { token }))).toBe('ok');
    expect(outcome(await signIn(device))).toBe('401 INVALID_CREDENTIALS');
    expect(await auth.events(token)).toEqual(expect.arrayContaining(['passkey_added', 'passkey_removed']));
  });

  test('refuse a foreign origin, an unverified holder, a replay, a banned user and a stale sign-in', async () => {
    const user = await auth.signUp();
    const device = passkeyDevice(APP);
    expect(outcome(await add(user, device, { origin: 'https://elsewhere.example' }))).toBe(
      '400 INVALID_INPUT',
    );
    await add(user, device);
    expect(outcome(await signIn(device, { origin: 'https://elsewhere.example' }))).toBe(
      '401 INVALID_CREDENTIALS',
    );
    expect(outcome(await signIn(device, { verified: false }))).toBe('401 INVALID_CREDENTIALS');
    const used = await proof(device);
    expect(outcome(await auth.post('login/passkey', used))).toBe('ok');
    expect(outcome(await auth.post('login/passkey', used))).toBe('401 INVALID_TOKEN');
    await age(user);
    expect(outcome(await auth.post('passkeys/options', {}, { token: user.token }))).toBe(
      '403 FRESH_SIGN_IN_REQUIRED',
    );
    await auth.internal('PUT', `/api/v1/internal/users/${user.id}/ban`);
    expect(outcome(await signIn(device))).toBe('403 PERMISSION_DENIED');
  });
});

describe('Google', () => {
  const withToken = async (claims, more) =>
    auth.post('google-signin', { token: await google.idToken(claims), ...more });

  async function redirectFlow(claims, { redirectTo = `${APP}/home`, keepsCookie = true } = {}) {
    const started = await auth.api('GET', `/api/v1/auth/google?redirectTo=${encodeURIComponent(redirectTo)}`);
    if (claims) google.consentAs(claims);
    const consent = await fetch(started.headers.get('location'), { redirect: 'manual' });
    const { pathname, search } = new URL(consent.headers.get('location'));
    const landed = await auth.api('GET', pathname + search, {
      headers: keepsCookie ? { cookie: cookiesOf(started) } : {},
    });
    const headers = { cookie: cookiesOf(landed) };
    return {
      page: landed.headers.get('location'),
      headers,
      pair: await auth.post('session-to-token', {}, { headers }),
    };
  }

  test("a mobile app's ID token and the redirect reach the same account", async () => {
    const person = { sub: 'person-1', email: newAddress() };
    const { user } = (await withToken({ ...person, aud: MOBILE_CLIENT_ID, name: 'A\nB' })).body;
    expect(user).toMatchObject({ email: person.email, name: 'A B', emailVerified: true, tier: 'public' });
    const { page, pair } = await redirectFlow(person);
    expect([page, pair.body.user.id]).toEqual([`${APP}/home`, user.id]);
    expect((await redirectFlow(person, { redirectTo: 'https://elsewhere.example' })).page).toBe(
      'http://localhost:3030/account',
    );
    const [account] = await auth.sql`select id_token, access_token from accounts where user_id = ${user.id}`;
    expect(account).toEqual({ id_token: null, access_token: null });
  });

  test.each([
    ['for another app', { aud: 'other.apps.example' }],
    ['of another issuer', { iss: 'https://elsewhere.example' }],
    ['that has expired', { exp: 1000 }],
    ['for an unconfirmed address', { email_verified: false }],
  ])('a token %s makes no account', async (_name, claims) => {
    const email = newAddress();
    expect(outcome(await withToken({ email, ...claims }))).toBe('401 INVALID_TOKEN');
    const { page, pair } = await redirectFlow({ email, ...claims });
    expect([page.includes('error='), pair.status]).toEqual([true, 401]);
    expect(await auth.sql`select from users where email = ${email}`).toHaveLength(0);
  });

  test('a foreign signature, a wrong nonce, a refusal and another browser sign nobody in', async () => {
    const impostor = await startGoogle();
    for (const token of [await impostor.idToken({ iss: google.url }), 'no token']) {
      expect(outcome(await auth.post('google-signin', { token }))).toBe('401 INVALID_TOKEN');
    }
    await impostor.stop();
    expect(outcome(await withToken({ nonce: 'one' }, { nonce: 'two' }))).toBe('401 INVALID_TOKEN');
    expect((await redirectFlow(undefined)).page).toBe(`${APP}/home?error=access_denied`);
    expect((await redirectFlow({}, { keepsCookie: false })).pair.status).toBe(401);
  });

  test('takes an unverified account for the owner of its address, on every route', async () => {
    const social = async (claims) => {
      const body = { provider: 'google', idToken: { token: await google.idToken(claims) } };
      return auth.api('POST', '/api/auth/sign-in/social', { body });
    };
    for (const arrive of [withToken, social, async (claims) => (await redirectFlow(claims)).pair]) {
      const stranger = await auth.signUp();
      const { user } = (await arrive({ email: stranger.email.toUpperCase(), hd: 'example.org' })).body;
      expect(user).toMatchObject({ id: stranger.id, emailVerified: true });
      expect(outcome(await auth.post('login', stranger))).toBe('401 INVALID_CREDENTIALS');
      expect(await auth.verdict(stranger.token)).toBe('INVALID_TOKEN');
    }
  });

  test('joins by address only where Google vouches for it, on every route', async () => {
    for (const email of [newAddress(), `${crypto.randomUUID()}@gmail.com`, 'ada@notgmail.com']) {
      const body = { email, password: PASSWORD };
      const { id } = (await auth.internal('POST', '/api/v1/internal/users', { body })).body.user;
      const idToken = { token: await google.idToken({ email, hd: '' }) };
      const replies = [
        await withToken({ email }),
        await auth.api('POST', '/api/auth/sign-in/social', { body: { provider: 'google', idToken } }),
        (await redirectFlow({ email })).pair,
      ];
      const admitted = email.endsWith('@gmail.com') ? id : undefined;
      expect(replies.map((reply) => reply.body.user?.id)).toEqual([admitted, admitted, admitted]);
      expect(outcome(await auth.post('login', body))).toBe('ok');
    }
  });

  const LINKS = '/api/v1/auth/google/links';
  const link = async ({ token }, claims) =>
    auth.api('POST', LINKS, { token, body: { token: await google.idToken(claims) } });

  test('is linked while signed in, for that Google account alone, and unlinked again', async () => {
    const [user, other] = await Promise.all([auth.signUp(), auth.signUp()]);
    const { token, email } = user;
    const person = { sub: crypto.randomUUID(), email };
    const linked = await link(user, person);
    expect([linked.status, linked.body.email]).toEqual([201, email]);
    expect((await link(user, person)).body.id).toBe(linked.body.id);
    expect((await withToken(person)).body.user).toMatchObject({ id: user.id, emailVerified: false });
    expect(outcome(await withToken({ email }))).toBe('409 EMAIL_ALREADY_REGISTERED');
    expect(outcome(await link(other, person))).toBe('409 CONFLICT');
    expect(outcome(await link(user, { aud: 'other.apps.example' }))).toBe('400 INVALID_INPUT');
    expect((await auth.api('GET', LINKS, { token })).body).toEqual([linked.body]);

    expect((await auth.api('DELETE', `${LINKS}/${linked.body.id}`, other)).status).toBe(404);
    expect(outcome(await auth.api('DELETE', `${LINKS}/${linked.body.id}`, { token }))).toBe('ok');
    expect(outcome(await withToken(person))).toBe('409 EMAIL_ALREADY_REGISTERED');
    expect(await auth.events(token)).toEqual(expect.arrayContaining(['google_linked', 'google_unlinked']));
    await age(user);
    expect(outcome(await link(user, person))).toBe('403 FRESH_SIGN_IN_REQUIRED');
  });

  test('is linked by a redirect only in the browser that is signed in', async () => {
    const user = await auth.signUp();
    for (const keepsSignIn of [false, true]) {
      const person = { sub: crypto.randomUUID(), email: newAddress() };
      const started = await auth.api('POST', '/api/auth/link-social', {
        body: { provider: 'google', callbackURL: APP },
        headers: { cookie: user.cookie },
      });
      const back = google.consent(started.body.url, person);
      const cookie = `${cookiesOf(started)}; ${keepsSignIn ? user.cookie : ''}`;
      await auth.api('GET', back.pathname + back.search, { headers: { cookie } });
      expect((await withToken(person)).body.user.id === user.id).toBe(keepsSignIn);
    }
  });

  test('an account keeps its last way in, and has at most ten links', async () => {
    const token = (await withToken({ hd: 'example.org' })).body.accessToken;
    const [only] = (await auth.api('GET', LINKS, { token })).body;
    expect(outcome(await auth.api('DELETE', `${LINKS}/${only.id}`, { token }))).toBe('409 CONFLICT');
    for (let count = 1; count < 10; count++) expect(outcome(await link({ token }))).toBe('ok');
    expect(outcome(await link({ token }))).toBe('409 CONFLICT');
    expect(outcome(await withToken({ email: only.email, hd: 'example.org' }))).toBe('409 CONFLICT');
  });

  test('an account without a password sets up a second factor while fresh, and then needs it', async () => {
    const person = { sub: 'person-2', email: newAddress() };
    const { user, accessToken: token } = (await withToken(person)).body;
    const { totpUri } = await turnOnSecondFactor(auth, { token });
    expect(outcome(await withToken(person))).toBe('403 TWO_FACTOR_REQUIRED');
    const { page, headers, pair } = await redirectFlow(person);
    expect([page, pair.status]).toEqual([`${APP}/home?twoFactor=required`, 401]);
    expect(
      outcome(await auth.post('login/two-factor', { code: authenticatorCode(totpUri) }, { headers })),
    ).toBe('ok');
    await age(user);
    expect(outcome(await auth.post('two-factor/disable', {}, { token }))).toBe('403 FRESH_SIGN_IN_REQUIRED');
  });

  test('closed sign-up admits known people only, and an outage is not blamed on the token', async () => {
    const person = { sub: 'person-3', email: newAddress() };
    await withToken(person);
    const closed = await startAuth({ ...auth.env, SIGNUP_ENABLED: 'false' });
    const attempt = async (claims) =>
      outcome(await closed.post('google-signin', { token: await google.idToken(claims) }));
    expect([await attempt(person), await attempt({})]).toEqual(['ok', '403 PERMISSION_DENIED']);
    await closed.stop();

    const cutOff = await startAuth({ ...auth.env, GOOGLE_ISSUER_URL: auth.env.MANA_VAULT_URL });
    expect(outcome(await cutOff.post('google-signin', { token: await google.idToken() }))).toBe(
      '503 SERVICE_UNAVAILABLE',
    );
    await cutOff.stop();
  });
});
