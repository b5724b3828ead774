import { afterAll, expect, test } from 'bun:test';
import { startGoogle } from '@mana/testkit/google';
import { startSmtp } from '@mana/testkit/smtp';
import { startStripe } from '@mana/testkit/stripe';
import { startPlatform } from './client.fixture.ts';
import { unwrap } from './index.ts';

const [smtp, google, stripe] = await Promise.all([startSmtp(), startGoogle(), startStripe()]);
const { stack, device } = await startPlatform({ ...smtp.env, ...google.env, ...stripe.env });
afterAll(() => Promise.all([smtp.stop(), google.stop(), stripe.stop()]));

test('a new address signs in once its mailed link is used', async () => {
  const { auth } = device();
  const login = { email: 'new@example.org', password: 'a long enough password' };
  expect(unwrap(await auth.methods())).toMatchObject({ emailVerification: true, google: true });
  expect([unwrap(await auth.signUp(login)).needsVerification, auth.user()]).toEqual([true, null]);
  await smtp.take(login.email);
  unwrap(await auth.sendVerification({ email: login.email }));
  const { link } = await smtp.take(login.email);
  expect((await auth.signIn(login)).error.code).toBe('EMAIL_NOT_VERIFIED');
  expect((await auth.verifyEmail('not a token')).ok).toBe(false);
  unwrap(await auth.verifyEmail(link.searchParams.get('token')));
  expect(unwrap(await auth.signIn(login)).emailVerified).toBe(true);
});

test("Google's ID token signs in with its nonce, and googleUrl leads to Google", async () => {
  const { auth } = device();
  const idToken = await google.idToken({ email: 'g@example.org', nonce: 'one' });
  expect((await auth.signInWithGoogle({ idToken, nonce: 'two' })).error.code).toBe('INVALID_TOKEN');
  unwrap(await auth.signInWithGoogle({ idToken, nonce: 'one' }));
  expect(auth.user().email).toBe('g@example.org');
  const { headers } = await fetch(auth.googleUrl(), { redirect: 'manual' });
  expect(headers.get('location')).toStartWith(`${google.url}/auth?`);
});

test('a password that comes with the mailed link is kept, and its owner links Google', async () => {
  const { auth, account } = device();
  const login = { email: 'proven@example.org', password: 'a long enough password' };
  unwrap(await auth.signUp(login));
  const link = { kind: 'verify', token: (await smtp.take(login.email)).link.searchParams.get('token') };
  expect(unwrap(await auth.linkNeedsProof(link))).toBe(true);
  unwrap(await auth.verifyEmail(link.token, login));
  expect(unwrap(await auth.linkNeedsProof(link))).toBe(false);

  const proof = { idToken: await google.idToken({ email: login.email }) };
  expect((await auth.signInWithGoogle(proof)).error.code).toBe('EMAIL_ALREADY_REGISTERED');
  const { id } = unwrap(await auth.signIn(login));
  const linked = unwrap(await account.linkGoogle(proof));
  expect(unwrap(await device().auth.signInWithGoogle(proof)).id).toBe(id);
  unwrap(await account.unlinkGoogle(linked.id));
  expect(unwrap(await account.googleLinks())).toEqual([]);
});

test('a purchase whose reply is lost opens one checkout, and its payment adds the credits', async () => {
  const { auth, credits, network } = device();
  unwrap(await auth.signInWithGoogle({ idToken: await google.idToken() }));
  const before = unwrap(await credits.balance()).balance;
  const [offer] = unwrap(await credits.packages());
  network.lose('reply', /purchase$/, 1);
  const { purchaseId, checkoutUrl } = unwrap(await credits.purchase({ packageId: offer.id }));
  expect(stripe.sessions.map(({ url }) => url)).toEqual([checkoutUrl]);

  const paid = stripe.payment(checkoutUrl).session('completed', 'paid');
  expect(await stripe.deliver(`${stack.url}/api/v1/webhooks/stripe`, paid)).toBe(200);
  expect(unwrap(await credits.purchases())).toMatchObject([{ id: purchaseId, status: 'paid' }]);
  expect(unwrap(await credits.balance()).balance).toBe(before + offer.credits);
});
