import { afterAll, describe, expect, test } from 'bun:test';
import { authenticatorCode, eventually } from '@mana/testkit';
import { startGoogle } from '@mana/testkit/google';
import { startSmtp } from '@mana/testkit/smtp';
import { passkeyDevice } from '../passkeys/device.fixture.ts';
import {
  cookiesOf,
  holdsUpAnother,
  newAddress,
  outcome,
  PASSWORD,
  queuedMails,
  startAuth,
  turnOnSecondFactor,
} from '../service.fixture.ts';
import { lockUser } from '../users/users.ts';
import { claimAccount } from './claim.ts';

const APP = 'http://localhost:5173';
const newPassword = 'the password of the owner';
const [smtp, google] = await Promise.all([startSmtp(), startGoogle()]);
const shared = { ...google.env, CORS_ORIGINS: APP };
const [mailing, lenient, homely] = await Promise.all([
  startAuth({ ...shared, ...smtp.env }),
  startAuth({ ...shared, ...smtp.env, REQUIRE_EMAIL_VERIFICATION: 'false' }),
  startAuth(shared),
]);
afterAll(async () => {
  await Promise.all([mailing.stop(), lenient.stop(), homely.stop()]);
  await Promise.all([smtp.stop(), google.stop()]);
});

const lastMail = async (auth, email) => (await queuedMails(auth, email)).at(-1);
async function ask(auth, path, email) {
  const { length } = await queuedMails(auth, email);
  // The reply is held back on purpose; the mail is queued long before it.
  auth.post(path, { email }).catch(() => undefined);
  return eventually(async () => (await queuedMails(auth, email))[length].token);
}

/** Registers, and where mail is sent has the link opened by somebody who shows nothing else. */
async function register(auth) {
  const body = { email: newAddress(), password: PASSWORD };
  const registered = await auth.post('register', body);
  if (auth === mailing) await auth.post('verify-email', await lastMail(auth, body.email));
  return { ...(await auth.signIn(body)), registration: cookiesOf(registered) };
}

const create = async (auth, { token }, path, body) =>
  (await auth.api('POST', `/api/v1/${path}`, { token, body })).body;
const accept = (auth, { token }, { id }) =>
  auth.api('POST', `/api/v1/spaces/invitations/${id}/accept`, { token });

async function newFriend(auth) {
  const body = { email: newAddress(), password: PASSWORD };
  await auth.internal('POST', '/api/v1/internal/users', { body });
  return auth.signIn(body);
}

/** Sets up all that an account can have. Gives a function that lists what of it still stands. */
async function furnish(auth, user) {
  const friend = await newFriend(auth);
  const { key } = await create(auth, user, 'api-keys', { name: 'script' });
  const device = passkeyDevice(APP);
  const { options, challenge } = await create(auth, user, 'auth/passkeys/options');
  await create(auth, user, 'auth/passkeys', { challenge, response: device.create(options) });
  const person = { sub: crypto.randomUUID(), email: user.email };
  await create(auth, user, 'auth/google/links', { token: await google.idToken(person) });
  const invite = async () => {
    const { id } = await create(auth, user, 'spaces', { name: 'Choir' });
    return create(auth, user, `spaces/${id}/invitations`, { email: friend.email });
  };
  const [taken, open] = [await invite(), await invite()];
  await accept(auth, friend, taken);
  await turnOnSecondFactor(auth, user);

  const passes = (reply) => /ok|TWO_FACTOR/.test(outcome(reply));
  return async () => {
    const ceremony = (await auth.post('login/passkey/options')).body;
    const internal = (method, path, body) => auth.internal(method, `/api/v1/internal/${path}`, { body });
    const stands = {
      password: passes(await auth.post('login', user)),
      google: passes(await auth.post('google-signin', { token: await google.idToken(person) })),
      factor: (await internal('GET', `users/${user.id}`)).body.user.twoFactorEnabled,
      passkey: passes(
        await auth.post('login/passkey', { ...ceremony, response: device.get(ceremony.options) }),
      ),
      key: passes(await internal('POST', 'api-keys/exchange', { key })),
      space: passes(await internal('GET', `spaces/${taken.spaceId}/members/${user.id}`)),
      invitation: passes(await accept(auth, friend, open)),
    };
    expect(outcome(await internal('GET', `spaces/${taken.spaceId}/members/${friend.id}`))).toBe('ok');
    return Object.keys(stands).filter((name) => stands[name]);
  };
}

const SET_UP = ['factor', 'passkey', 'key', 'space', 'invitation'];
const ARRIVALS = {
  'a magic link': async (auth, email, more, headers) =>
    auth.post('magic-link/verify', { token: await ask(auth, 'magic-link', email), ...more }, { headers }),
  Google: async (auth, email, _more, headers) =>
    auth.post('google-signin', { token: await google.idToken({ email, hd: 'example.org' }) }, { headers }),
  async 'a reset'(auth, email, more, headers) {
    const token = await ask(auth, 'forgot-password', email);
    await auth.post('reset-password', { token, newPassword, ...more }, { headers });
    return auth.post('login', { email, password: newPassword });
  },
};
const WAYS = Object.keys(ARRIVALS);
const everythingAfter = (way) => [...(way === 'a reset' ? [] : ['password']), 'google', ...SET_UP];

describe('when the owner of the mailbox arrives', () => {
  test.each(WAYS)('by %s, all that an unproven password set up goes', async (way) => {
    const stranger = await register(mailing);
    const standing = await furnish(mailing, stranger);
    const { challenge } = (await mailing.post('login', stranger)).body.error.details;
    const arrived = await ARRIVALS[way](mailing, stranger.email);
    expect(arrived.body.user).toMatchObject({ id: stranger.id, emailVerified: true });
    expect(await standing()).toEqual([]);
    expect(await mailing.verdict(stranger.token)).toBe('INVALID_TOKEN');
    expect(outcome(await mailing.post('refresh', stranger))).toBe('401 INVALID_TOKEN');
    const second = await mailing.post('login/two-factor', { challenge, code: '000000' });
    expect(outcome(second)).toBe('401 INVALID_TOKEN');
    expect(await mailing.events(arrived.body.accessToken)).toContain('account_claimed');
  });

  test.each(WAYS.flatMap((way) => ['registration', 'cookie'].map((cookie) => [way, cookie])))(
    'by %s with the %s of the browser that was there before, nothing goes',
    async (way, cookie) => {
      const owner = await register(mailing);
      const standing = await furnish(mailing, owner);
      const arrived = await ARRIVALS[way](mailing, owner.email, {}, { cookie: owner[cookie] });
      expect(outcome(arrived)).toBe('403 TWO_FACTOR_REQUIRED');
      expect(await standing()).toEqual(everythingAfter(way));
    },
  );

  test('the cookies of another account prove nothing, and the mail says what will go', async () => {
    const [stranger, other] = await Promise.all([register(mailing), register(mailing)]);
    const headers = { cookie: `${other.cookie}; ${other.registration}` };
    await ARRIVALS['a magic link'](mailing, stranger.email, {}, headers);
    expect(outcome(await mailing.post('login', stranger))).toBe('401 INVALID_CREDENTIALS');
    expect((await lastMail(mailing, stranger.email)).text).toContain('second factor, passkeys');
    await ask(mailing, 'magic-link', stranger.email);
    expect((await lastMail(mailing, stranger.email)).text).not.toContain('second factor');
  });

  test.each([
    ['a magic link', { password: PASSWORD }],
    ['a reset', { ownAccount: true }],
  ])('by %s with %o, nothing goes', async (way, more) => {
    const owner = await register(mailing);
    const standing = await furnish(mailing, owner);
    await ARRIVALS[way](mailing, owner.email, more);
    await ARRIVALS['a magic link'](mailing, owner.email);
    expect(await standing()).toEqual(everythingAfter(way));
  });

  test('a mistyped password, a foreign page to land on or an expired link changes nothing', async () => {
    const owner = await register(mailing);
    const token = await ask(mailing, 'magic-link', owner.email);
    const mistyped = await mailing.post('magic-link/verify', { token, password: 'mistyped' });
    expect(outcome(mistyped)).toBe('401 INVALID_CREDENTIALS');
    const foreign = `/api/auth/magic-link/verify?token=${token}&errorCallbackURL=https://elsewhere.example`;
    expect((await mailing.api('GET', foreign)).status).toBe(403);
    const { count } = await mailing.sql`
      update verifications set expires_at = now() where strpos(value, ${owner.email}) > 0`;
    expect([count, outcome(await mailing.post('magic-link/verify', { token }))]).toEqual([
      1,
      '401 INVALID_TOKEN',
    ]);
    expect(await mailing.verdict(owner.token)).toBe('ok');
  });

  test.each(WAYS)('by %s, a verified account of the release before keeps everything', async (way) => {
    const owner = await register(mailing);
    await mailing.sql`update users set unproven = default where id = ${owner.id}`;
    const standing = await furnish(mailing, owner);
    await ARRIVALS[way](mailing, owner.email);
    expect(await standing()).toEqual(everythingAfter(way));
  });

  test.each(WAYS)('by %s, a Google account that was not vouched for is out', async (way) => {
    for (const auth of [mailing, homely]) {
      const person = { sub: crypto.randomUUID(), email: newAddress() };
      const signIn = async () => auth.post('google-signin', { token: await google.idToken(person) });
      const { accessToken } = (await signIn()).body;
      expect(outcome(await ARRIVALS[way](auth, person.email))).toBe('ok');
      expect(await auth.verdict(accessToken)).toBe('INVALID_TOKEN');
      expect(outcome(await signIn())).toBe('409 EMAIL_ALREADY_REGISTERED');
    }
  });
});

describe('with mail, and no verification required', () => {
  test.each(WAYS)('%s takes an unverified account from its maker', async (way) => {
    const stranger = await register(lenient);
    const standing = await furnish(lenient, stranger);
    expect((await ARRIVALS[way](lenient, stranger.email)).body.user?.id).toBe(stranger.id);
    expect(await standing()).toEqual([]);
  });

  test('Google leaves all to the browser that is signed in to it', async () => {
    const owner = await register(lenient);
    const standing = await furnish(lenient, owner);
    const arrived = await ARRIVALS.Google(lenient, owner.email, {}, { cookie: owner.cookie });
    expect(outcome(arrived)).toBe('403 TWO_FACTOR_REQUIRED');
    expect(await standing()).toEqual(everythingAfter('Google'));
  });
});

describe('without mail', () => {
  test.each([...WAYS.map((way) => [way, {}]), ['a reset', { ownAccount: true }]])(
    "one who meets a stranger's second factor after %s with %o can still disown it",
    async (way, more) => {
      const stranger = await register(homely);
      const { email } = stranger;
      const standing = await furnish(homely, stranger);
      expect(outcome(await ARRIVALS[way](homely, email, more))).toBe('403 TWO_FACTOR_REQUIRED');
      const asks = async () => {
        const token = await ask(homely, 'forgot-password', email);
        return (await homely.post('inspect-link', { kind: 'reset', token })).body.needsProof;
      };
      expect(await asks()).toBe(true);
      expect(outcome(await ARRIVALS['a reset'](homely, email))).toBe('403 TWO_FACTOR_REQUIRED');
      expect(outcome(await ARRIVALS['a reset'](homely, email, { ownAccount: false }))).toBe('ok');
      expect([await standing(), await asks()]).toEqual([[], false]);
    },
  );

  test("the owner's new password outlasts a magic link, and the operator's word settles the rest", async () => {
    const owner = await register(homely);
    const standing = await furnish(homely, owner);
    await ARRIVALS['a reset'](homely, owner.email);
    await ARRIVALS['a magic link'](homely, owner.email);
    const signedIn = await homely.post('login', { email: owner.email, password: newPassword });
    expect(outcome(signedIn)).toBe('403 TWO_FACTOR_REQUIRED');
    await homely.internal('POST', `/api/v1/internal/users/${owner.id}/verify`);
    await ARRIVALS['a reset'](homely, owner.email, { ownAccount: false });
    expect(await standing()).toEqual(SET_UP);
  });

  test.each(WAYS)('%s leaves the second factor, passkeys and keys', async (way) => {
    const owner = await register(homely);
    const standing = await furnish(homely, owner);
    expect(outcome(await ARRIVALS[way](homely, owner.email))).toBe('403 TWO_FACTOR_REQUIRED');
    expect(await standing()).toEqual(SET_UP);
  });

  test('a reset removes them for one who says that the account is not theirs', async () => {
    const stranger = await register(homely);
    const standing = await furnish(homely, stranger);
    expect(outcome(await ARRIVALS['a reset'](homely, stranger.email, { ownAccount: false }))).toBe('ok');
    expect(await standing()).toEqual([]);
  });
});

describe('verification', () => {
  async function begin(path = 'v1/auth/register') {
    const body = { email: newAddress(), password: PASSWORD, sourceAppUrl: APP, callbackURL: APP };
    const cookie = cookiesOf(await mailing.api('POST', `/api/${path}`, { body }));
    return { body, cookie, ...(await lastMail(mailing, body.email)) };
  }
  const open = ({ link }, headers) => mailing.api('GET', link.pathname + link.search, { headers });
  const PROOFS = {
    'the registering browser': ({ token, cookie }) =>
      mailing.post('verify-email', { token }, { headers: { cookie } }),
    'the registering browser on the link': (begun) =>
      open(begun, { cookie: begun.cookie, accept: 'text/html' }),
    'the password': ({ token }) => mailing.post('verify-email', { token, password: PASSWORD }),
    'the password, after a scanner': async (begun) => {
      await open(begun);
      await mailing.post('verify-email', { token: begun.token, password: PASSWORD });
    },
    'the operator': async ({ body }) => {
      const { id } = (await mailing.internal('POST', '/api/v1/internal/users/lookup', { body })).body.user;
      await mailing.internal('POST', `/api/v1/internal/users/${id}/verify`);
    },
  };

  test.each(Object.keys(PROOFS))('by %s proves the password for good', async (proof) => {
    for (const path of ['v1/auth/register', 'auth/sign-up/email']) {
      const begun = await begin(path);
      await PROOFS[proof](begun);
      expect(outcome(await ARRIVALS.Google(mailing, begun.body.email))).toBe('ok');
      expect(outcome(await mailing.post('login', begun.body))).toBe('ok');
    }
  });

  test('sends another browser to the page that asks, and takes no wrong password', async () => {
    const begun = await begin();
    const { token, body } = begun;
    const page = new URL((await open(begun, { accept: 'text/html,*/*' })).headers.get('location'));
    expect([page.pathname, ...page.searchParams.values()]).toEqual(['/account/verify', token, `${APP}/`]);
    const verify = async (more) => outcome(await mailing.post('verify-email', { token, ...more }));
    const inspect = async (cookie) =>
      (await mailing.post('inspect-link', { token, kind: 'verify' }, { headers: { cookie } })).body
        .needsProof;
    expect([await inspect(''), await inspect(begun.cookie)]).toEqual([true, false]);
    for (let guess = 0; guess < 5; guess++)
      expect(await verify({ password: 'wrong' })).toBe('401 INVALID_CREDENTIALS');
    expect(await verify({ password: PASSWORD })).toBe('429 ACCOUNT_LOCKED');
    const [{ email_verified }] =
      await mailing.sql`select email_verified from users where email = ${body.email}`;
    expect(email_verified).toBe(false);
  });
});

describe('a request that the owner overtakes leaves nothing behind', () => {
  const auth = mailing;
  async function newPasskey(user) {
    const device = passkeyDevice(APP);
    const { options, challenge } = await create(auth, user, 'auth/passkeys/options');
    return { device, body: { challenge, response: device.create(options) } };
  }
  /** Each gives a path and a body. */
  const REQUESTS = {
    'a new API key': async () => ['api-keys', { name: 'script' }],
    'a new passkey': async (user) => ['auth/passkeys', (await newPasskey(user)).body],
    'a Google link': async () => ['auth/google/links', { token: await google.idToken() }],
    async 'a second factor'(user) {
      const { totpUri } = await create(auth, user, 'auth/two-factor/enable', user);
      return ['auth/two-factor/confirm', { code: authenticatorCode(totpUri) }];
    },
    async 'an invitation'(user) {
      const { id } = await create(auth, user, 'spaces', { name: 'Choir' });
      return [`spaces/${id}/invitations`, { email: newAddress() }];
    },
    async 'joining a space'({ email }) {
      const friend = await newFriend(auth);
      const space = await create(auth, friend, 'spaces', { name: 'Choir' });
      const { id } = await create(auth, friend, `spaces/${space.id}/invitations`, { email });
      return [`spaces/invitations/${id}/accept`];
    },
    async 'a sign-in by passkey'(user) {
      const { device, body } = await newPasskey(user);
      await create(auth, user, 'auth/passkeys', body);
      const { options, challenge } = (await auth.post('login/passkey/options')).body;
      return ['auth/login/passkey', { challenge, response: device.get(options) }];
    },
    async 'a sign-in by Google'(user) {
      const body = { token: await google.idToken() };
      await create(auth, user, 'auth/google/links', body);
      return ['auth/google-signin', body];
    },
    async 'a sign-in by code'(user) {
      const { totpUri } = await turnOnSecondFactor(auth, user);
      const { challenge } = (await auth.post('login', user)).body.error.details;
      return ['auth/login/two-factor', { challenge, code: authenticatorCode(totpUri, 1) }];
    },
  };

  test.each(Object.keys(REQUESTS))('%s', async (name) => {
    const stranger = await register(auth);
    const { id, token } = stranger;
    const [path, body] = await REQUESTS[name](stranger);
    const deps = {
      jobs: { send: async () => null },
      countEvent() {},
      host: { now: Date.now },
    };
    let request;
    await auth.db.transaction(async (tx) => {
      // The request passes its checks, and then waits to write.
      await lockUser(tx, id, 'update');
      request = auth.api('POST', `/api/v1/${path}`, { token, body });
      await eventually(() => holdsUpAnother(tx));
      await claimAccount(deps, tx, id, { keep: 'nothing' });
    });
    expect((await request).status).toBe(401);
    const [left] = await auth.sql`
      select two_factor_enabled as factor,
        (select count(*)::int from sessions where user_id = u.id) as sessions,
        (select count(*)::int from api_keys where user_id = u.id) as keys,
        (select count(*)::int from passkeys where user_id = u.id) as passkeys,
        (select count(*)::int from accounts where user_id = u.id) as accounts,
        (select count(*)::int from invitations where inviter_id = u.id) as invitations,
        (select count(*)::int from members where user_id = u.id and role <> 'owner') as spaces
      from users u where id = ${id}`;
    expect(Object.keys(left).filter((what) => left[what])).toEqual([]);
  });
});
