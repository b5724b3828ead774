import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { startGoogle } from '@mana/testkit/google';
import { cookiesOf, outcome, PASSWORD, queuedMails, startAuth, type TestAuth } from '../service.fixture.ts';

const google = await startGoogle();
let auth: TestAuth;
beforeAll(async () => {
  auth = await startAuth(google.env);
});
afterAll(() => Promise.all([auth.stop(), google.stop()]));

const lastToken = async (address: string) => (await queuedMails(auth, address)).at(-1)?.token;

describe.each([
  ['Bäckerei.example', 'xn--bckerei-5wa.example', ''],
  ['пример.рф', 'xn--e1afmkfd.xn--p1ai', ''],
  ['Example.org', 'example.org', "&co=a/b#c?{d}|$*^`~'"],
])('an address at %s', (typed, ascii, signs) => {
  test('is one account in either spelling', async () => {
    const jo = await auth.signUp({ email: `Jo${signs}@${typed}` });
    expect(jo.email).toBe(`jo${signs}@${ascii}`);
    for (const domain of [typed, typed.normalize('NFD'), ascii.toUpperCase()]) {
      const credentials = { email: `jo${signs}@${domain}`, password: PASSWORD };
      expect((await auth.signIn(credentials)).id).toBe(jo.id);
      expect(outcome(await auth.post('register', credentials))).toBe('409 EMAIL_ALREADY_REGISTERED');
    }
  });

  test("is verified on Better Auth's own routes", async () => {
    const body = { email: `own${signs}@${typed}`, password: PASSWORD };
    const signedUp = await auth.api('POST', '/api/auth/sign-up/email', { body });
    expect(signedUp.body.user.email).toBe(`own${signs}@${ascii}`);
    const headers = { cookie: cookiesOf(signedUp) };
    expect(outcome(await auth.api('POST', '/api/auth/send-verification-email', { body, headers }))).toBe(
      'ok',
    );
    const proof = { token: await lastToken(`own${signs}@${ascii}`), password: PASSWORD };
    expect(outcome(await auth.post('verify-email', proof))).toBe('ok');
    const { user } = (await auth.api('POST', '/api/auth/sign-in/email', { body })).body;
    expect(user).toMatchObject({ email: `own${signs}@${ascii}`, emailVerified: true });
  });

  test('signs in by a magic link, which a reset voids', async () => {
    const { id, email } = await auth.signUp({ email: `links${signs}@${ascii}` });
    const mailed = async (path: string) => {
      await auth.post(path, { email: `links${signs}@${typed}` });
      return lastToken(email);
    };
    expect((await auth.post('magic-link/verify', { token: await mailed('magic-link') })).body.user.id).toBe(
      id,
    );
    const open = await mailed('magic-link');
    const reset = { token: await mailed('forgot-password'), newPassword: PASSWORD };
    expect(outcome(await auth.post('reset-password', reset))).toBe('ok');
    expect(outcome(await auth.post('magic-link/verify', { token: open }))).toBe('401 INVALID_TOKEN');
  });

  test('is the same account by Google', async () => {
    const { id } = await auth.signUp({ email: `google${signs}@${ascii}` });
    const signIn = async (name: string) =>
      (
        await auth.post('google-signin', {
          token: await google.idToken({ email: `${name}${signs}@${typed}`, hd: ascii }),
        })
      ).body.user;
    expect((await signIn('google')).id).toBe(id);
    expect((await signIn('new')).email).toBe(`new${signs}@${ascii}`);
  });

  test('is invited in one spelling and joins in the other', async () => {
    const [{ token }, guest] = [await auth.signUp(), await auth.signUp({ email: `guest${signs}@${ascii}` })];
    const space = await auth.api('POST', '/api/v1/spaces', { token, body: { name: 'Bakery' } });
    const invite = () =>
      auth.api('POST', `/api/v1/spaces/${space.body.id}/invitations`, {
        token,
        body: { email: `guest${signs}@${typed}` },
      });
    const { body } = await invite();
    expect(body.email).toBe(guest.email);
    expect(
      outcome(await auth.api('POST', `/api/v1/spaces/invitations/${body.id}/accept`, { token: guest.token })),
    ).toBe('ok');
    expect((await invite()).status).toBe(409);
  });
});

test.each([
  ['jö@example.org', 'before the @'],
  ['jo@bäckerei.example/x', 'must be an e-mail address'],
  ['jo%other.example@example.org', 'no %'],
  ['=?utf-8?q?jo?=@example.org', 'before the @'],
  ['jo&..co@example.org', 'must be an e-mail address'],
  ['6a6f@hex.stand-in.invalid', 'must be an e-mail address'],
  ['jo@bäckerei', 'must be an e-mail address'],
  ['jo@example.xn--p1ai.stand-in.invalid', 'must be an e-mail address'],
])('%s is refused', async (email, cause) => {
  const { status, body } = await auth.post('register', { email, password: PASSWORD });
  expect([status, body.message]).toEqual([400, expect.stringContaining(cause)]);
});
