import { afterAll, expect, test } from 'bun:test';
import { startStripe } from '@mana/testkit/stripe';
import { refund, transfer } from '../accounts/operations.ts';
import { startCredits } from '../credits.fixture.ts';

// Entries never change and keys never expire. If a value here changes, a retry across an upgrade is charged
// again or refused: change the code, never the value.

const APP = 'https://app.example.org';
const stripe = startStripe();
const credits = await startCredits({ ...stripe.env, CORS_ORIGINS: APP });
afterAll(async () => {
  await credits.finish();
  await stripe.stop();
});

const userOf = async (id) => credits.customer(0, { id, token: await credits.issuer.token({ sub: id }) });

/** Checks each key and fingerprint that the user's account has stored since the last call. */
function watch(userId) {
  let seen = 0;
  return async (...expected) => {
    const rows = await credits.sql`
      select e.account, e.key, e.fingerprint from entries e join accounts a on a.id = e.account
      where owner = ${`user:${userId}`} and key is not null order by e.seq offset ${seen}`;
    seen += rows.length;
    const stored = rows.map(({ key, fingerprint }) => `${key} ${fingerprint}`);
    expect(stored).toEqual(expected.map((text) => `${rows[0]?.account} ${text}`));
  };
}

async function funded(userId) {
  const stored = watch(userId);
  const post = async (route, body) =>
    (await credits.post(route, { userId, ...body }, { 'x-app-id': 'app' })).body;
  await post('grant', { amount: 100, reason: 'Prize', referenceId: 'R' });
  return { stored, post };
}

test('grants, debits and refunds', async () => {
  const { stored, post } = await funded('ada');
  await stored('wHSmy0YOKXENqgt9PAtLyz duEg2PBjZSD');
  await post('init');
  await stored('open open');
  await post('grant', { amount: 1, reason: 'Prize', idempotencyKey: 'a' });
  await stored('Ugi-7fj30dtwKyblDFM-Mh JoloCKGMLXX');
  await post('use', { amount: 2.5, description: 'Grüße', idempotencyKey: 'b' });
  await stored('StSYJ6dUkn9aG0ylXwLaTX ejWNM18NfSJ');
  await post('use', {
    amount: 1,
    description: 'x',
    metadata: { z: [1, { b: null, a: 0.5 }], a: 'y' },
    idempotencyKey: 'c',
  });
  await stored('0aa4HIaVtC9zb2pSMpo5HM oSSN5GyhNJv');
  await post('refund', { amount: 1, description: 'x', idempotencyKey: 'd' });
  await stored('ffbAZEu_KOy4srE0uXAFQc FpqfQKEm8fz');
});

test('transfers, and refunds of a debit', () => {
  const request = { userId: 'ada', amount: 1_000_000 };
  const operations = [
    transfer({ ...request, toUserId: 'bob' }, 'a'),
    transfer({ ...request, spaceId: 'choir', toSpaceId: 'band', description: 'Rent' }, 'b'),
    refund({ ...request, description: 'x', transactionId: 'abc-2' }, 'c'),
  ];
  expect(operations.map(({ once: [{ key, fingerprint }] }) => `${key} ${fingerprint}`)).toEqual([
    'Ugi-7fj30dtwKyblDFM-Mh j2LnhDMuv10',
    'StSYJ6dUkn9aG0ylXwLaTX QouDcaV6_ub',
    '0aa4HIaVtC9zb2pSMpo5HM Iz-CsZ-pPJ7',
  ]);
});

test('holds', async () => {
  const { stored, post } = await funded('bob');
  const reserve = (more) => post('reserve', { amount: 5, reason: 'Chat', ...more });
  const part = await reserve({ idempotencyKey: 'a' });
  const all = await reserve({
    minAmount: 1,
    ttlSeconds: 600,
    apiKeyId: 'k',
    creditLimit: 50,
    idempotencyKey: 'b',
  });
  const none = await reserve();
  await stored(
    '5bs4sBOIewpj-IfFg4k1BE duEg2PBjZSD',
    'vxc14p2kcrdNS32HJV5dN3 cfnOJb9UfIh',
    'UoxTdkJkDJDje-pGLdNuTY kK178qaHsBa',
  );
  await post('extend', { ...part, ttlSeconds: 600, idempotencyKey: 'c' });
  await stored('nieQoevgPRw6nMxDJYTIec D8I0NxaPqfs');
  await post('commit', {
    ...part,
    amount: 2,
    description: 'x',
    metadata: { model: 'm' },
    idempotencyKey: 'd',
  });
  await stored('hold:2 2000000', '-jWjaFVOLEWmeqLN9wuzxO 8yucAxHBQy8');
  await post('commit', { reservationId: all.reservationId });
  await stored('hold:3 all:5000000');
  await post('refund-reservation', { ...none, idempotencyKey: 'e' });
  await stored('hold:4 0', 'iTH_zgsRb1Kg2APLzi9Aq1 5LuEN4kwA8t');
});

test('gifts', async () => {
  const { stored } = await funded('cy');
  const user = await userOf('cy');
  async function give(id, body) {
    const { body: gift } = await user.call('POST', 'gifts', { totalCredits: 1, ...body });
    await credits.sql`update gifts set id = ${id} where id = ${gift.id}`;
    return { ...gift, id };
  }
  const open = await give('11111111-1111-4111-8111-111111111111', { idempotencyKey: 'a' });
  const personal = await give('22222222-2222-4222-8222-222222222222', {
    targetEmail: 'Zoe@example.org',
    message: 'Hi',
    expirationDays: 7,
    idempotencyKey: 'b',
  });
  await stored(
    'XzpS-XRzHOmKbNgy6_gth_ duEg2PBjZSD',
    'RPt2n93F8nbjGMalDA5uE0 2T6mPdKtOY7',
    'zxAI06H8Cu5sNjm54b_O0T WmzkOjm8aCI',
  );
  await user.call('POST', `gifts/${open.code}/redeem`, { idempotencyKey: 'c' });
  await stored('6J0WUuCXWQuH3HbcPxZ64O THqc2ugbrbU');
  await user.call('DELETE', `gifts/${personal.id}`, undefined, { 'idempotency-key': 'd' });
  await stored('xR7Dqci1bBqG8RMiz3Mqjg C9X-eXo-7MM');
});

test('purchases', async () => {
  const [user, stored] = [await userOf('di'), watch('di')];
  const order = (more) => user.call('POST', 'credits/purchase', { packageId: 'credits-500', ...more });
  const { body } = await order({ idempotencyKey: 'a' });
  await stored('IGwjprdSFeUK-4rEOkcwQd RnU7IhLwxga');
  await order({ successUrl: `${APP}/yes`, cancelUrl: `${APP}/no`, idempotencyKey: 'b' });
  await stored('DOWivr1Z7Lswt5jS2_taMP sAimfSxDp_e');

  const event = stripe.payment(body.checkoutUrl).session('completed', 'paid');
  event.data.object.id = 'cs_1';
  await credits.sql`update purchases set session = 'cs_1' where id = ${body.purchaseId}`;
  await stripe.deliver(`${credits.url}/api/v1/webhooks/stripe`, event);
  await stored('kWW_V-FvEqzps7Cw9XcQfg T1PNoYwrqgw');
});
