import { afterAll, expect, test } from 'bun:test';
import { startStripe, thin } from '@mana/testkit/stripe';
import fc from 'fast-check';
import { startCredits } from '../credits.fixture.ts';

const stripe = startStripe();
const credits = await startCredits(stripe.env);
afterAll(async () => {
  await credits.finish();
  await stripe.stop();
});

const send = (event, { url } = credits) => stripe.deliver(`${url}/api/v1/webhooks/stripe`, event);

async function deliver(...events) {
  for (const event of events) expect(await send(event)).toBe(200);
}

async function checkout() {
  const user = await credits.customer();
  const { body } = await user.call('POST', 'credits/purchase', { packageId: 'credits-500' });
  return [user, stripe.payment(body.checkoutUrl)];
}

test('a thin event grants once: alone, repeated, and beside its snapshot', async () => {
  const [user, payment] = await checkout();
  await deliver(thin(payment.session('completed', 'unpaid')));
  expect(await user.history()).toEqual([]);
  const paid = payment.session('async_payment_succeeded', 'paid');
  await Promise.all([1, 2, 3].map(() => deliver(thin(paid))));
  expect((await user.balance()).balance).toBe(500);
  await deliver(paid);
  expect(await user.history()).toMatchObject([{ type: 'purchase', amount: 500 }]);
});

test('while Stripe cannot be asked, the event is refused, so that it comes again', async () => {
  const [user, payment] = await checkout();
  const event = thin(payment.session('completed', 'paid'));
  const offline = await startCredits({ ...credits.env, STRIPE_API_URL: '' });
  expect(await send(event, offline)).toBe(503);
  await offline.finish();
  stripe.failNext(3);
  expect(await send(event)).toBe(502);
  expect((await user.balance()).balance).toBe(0);
  await deliver(event);
  expect((await user.balance()).balance).toBe(500);
});

test("a ping, another kind, another account's object and a wrong signature change nothing", async () => {
  const [, payment] = await checkout();
  const event = thin(payment.session('completed', 'paid'));
  const before = await credits.dump();
  await deliver(
    { ...event, type: 'v2.core.event_destination.ping', related_object: null },
    { ...event, type: 'v1.customer.created' },
    {
      ...event,
      related_object: { ...event.related_object, id: 'cs_other', url: '/v1/checkout/sessions/cs_other' },
    },
  );
  const body = JSON.stringify(event);
  const headers = { 'stripe-signature': stripe.sign(body, { secret: 'whsec_other' }) };
  const reply = await fetch(`${credits.url}/api/v1/webhooks/stripe`, { method: 'POST', body, headers });
  expect(reply.status).toBe(400);
  expect(await credits.dump()).toBe(before);
});

test('a dispute takes the credits, and winning it brings them back', async () => {
  const [user, payment] = await checkout();
  const dispute = payment.dispute(500);
  await deliver(thin(payment.session('completed', 'paid')), thin(dispute('created', 'needs_response')));
  expect((await user.balance()).balance).toBe(0);
  await deliver(thin(dispute('closed', 'won')));
  expect((await user.balance()).balance).toBe(500);
});

test('a refund that came as a snapshot is undone by a thin failure', async () => {
  const [user, payment] = await checkout();
  const refund = payment.refund(200);
  await deliver(payment.session('completed', 'paid'), refund.created, refund.event);
  await deliver(thin(refund.fail()));
  expect((await user.balance()).balance).toBe(500);
});

test('refunds that stand or fail add up, however late and in whatever order their events come', async () => {
  const step = fc.record({
    amount: fc.integer({ min: 1, max: 150 }),
    fails: fc.boolean(),
    late: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      async (steps, alsoSnapshots) => {
        const [user, payment] = await checkout();
        const forms = (event) => (alsoSnapshots ? [event, thin(event)] : [thin(event)]);
        const delayed = forms(payment.session('completed', 'paid'));
        let left = 500;
        for (const { amount, fails, late } of steps) {
          const refund = payment.refund(amount);
          if (late) delayed.push(...forms(refund.event));
          else await deliver(...forms(refund.event));
          if (fails) delayed.push(...forms(refund.fail()));
          else left -= amount;
        }
        await Promise.all(delayed.reverse().map((event) => deliver(event)));
        expect((await user.balance()).balance).toBe(left);
      },
    ),
    { seed: 3, numRuns: 12 },
  );
});
