import { createHmac } from 'node:crypto';
import type { TestEnv } from './environment.ts';
import { type Json, serve, type TestServer } from './http.ts';
import {
  type CheckoutSession,
  newId,
  type Payment,
  paymentFor,
  type StripeEvent,
  type ThinEvent,
} from './stripe-events.ts';

export { thin } from './stripe-events.ts';

const MINIMUM_CHARGE = 50;
const CURRENCIES = ['eur', 'usd', 'gbp', 'chf', 'huf', 'jpy'];
const REQUIRED = [
  'mode',
  'success_url',
  'line_items[0][quantity]',
  'line_items[0][price_data][product_data][name]',
];
const KNOWN = [
  /^(mode|success_url|cancel_url|client_reference_id)$/,
  /^(metadata|payment_intent_data\[metadata\])\[\w{1,40}\]$/,
  /^line_items\[0\]\[(quantity|price_data\]\[(currency|unit_amount|product_data\]\[name))\]$/,
];

export interface FakeStripe extends TestServer {
  /** The variables that connect the credits service to it. */
  env: TestEnv;
  sessions: CheckoutSession[];
  /** Answers this many requests with a 500. */
  failNext(count: number): void;
  payment(checkoutUrl: string): Payment;
  sign(body: string, options?: { secret?: string; ageSeconds?: number }): string;
  /** Posts a signed event to a webhook, and gives the reply's status. */
  deliver(webhookUrl: string, event: StripeEvent | ThinEvent): Promise<number>;
}

function refusal(status: number, message: string, type = 'invalid_request_error'): Response {
  return Response.json({ error: { type, message } }, { status });
}

function problemWith(form: URLSearchParams): string | undefined {
  const unknown = [...form.keys()].find((name) => !KNOWN.some((pattern) => pattern.test(name)));
  if (unknown) return `Received unknown parameter: ${unknown}`;
  const missing = REQUIRED.find((name) => !form.get(name));
  if (missing) return `Missing required param: ${missing}.`;
  if (form.get('mode') !== 'payment') return 'A one-time price needs the payment mode.';
  if (!URL.canParse(String(form.get('success_url')))) return 'Not a valid URL';
  if (!CURRENCIES.includes(String(form.get('line_items[0][price_data][currency]'))))
    return 'Invalid currency';
  const price = String(form.get('line_items[0][price_data][unit_amount]'));
  if (!/^\d{1,8}$/.test(price)) return `Invalid integer: ${price}`;
  return Number(price) < MINIMUM_CHARGE ? 'The total amount due is below the minimum.' : undefined;
}

/** Stripe's Checkout API: it checks the key, the encoding, each parameter and idempotency keys. */
export function startStripe(): FakeStripe {
  const secretKey = newId('sk_test');
  const webhookSecret = newId('whsec');
  const sessions: CheckoutSession[] = [];
  const answered = new Map<string | null, { body: string; session: CheckoutSession }>();
  const objects = new Map<string, Json>();
  let failures = 0;

  const server = serve(async (request) => {
    const { headers } = request;
    const body = await request.text();
    const given = headers.get('authorization')?.replace('Bearer ', '');
    if (given !== secretKey) return refusal(401, `Invalid API Key provided: ${given}`);
    if (failures > 0) {
      failures--;
      return refusal(500, 'Something went wrong.', 'api_error');
    }
    const { pathname } = new URL(request.url);
    if (request.method === 'GET' && objects.has(pathname)) return Response.json(objects.get(pathname));
    if (request.method !== 'POST' || pathname !== '/v1/checkout/sessions') {
      return refusal(404, 'Unrecognized request URL');
    }
    if (headers.get('content-type') !== 'application/x-www-form-urlencoded')
      return refusal(400, 'Send a form.');
    const key = headers.get('idempotency-key');
    const earlier = key === null ? undefined : answered.get(key);
    if (earlier?.body === body) return Response.json(earlier.session);
    if (earlier) return refusal(400, 'This key was first used with other parameters.', 'idempotency_error');

    const form = new URLSearchParams(body);
    const problem = problemWith(form);
    if (problem) return refusal(400, problem);
    const id = newId('cs_test');
    const session: CheckoutSession = {
      id,
      url: `${server.url}/c/pay/${id}`,
      amount_total:
        Number(form.get('line_items[0][price_data][unit_amount]')) *
        Number(form.get('line_items[0][quantity]')),
      currency: String(form.get('line_items[0][price_data][currency]')),
      client_reference_id: form.get('client_reference_id'),
      metadata: { purchaseId: form.get('metadata[purchaseId]') ?? undefined },
      success_url: String(form.get('success_url')),
      payment_intent: null,
    };
    sessions.push(session);
    answered.set(key, { body, session });
    return Response.json(session);
  });

  const sign: FakeStripe['sign'] = (body, { secret = webhookSecret, ageSeconds = 0 } = {}) => {
    const time = Math.floor(Date.now() / 1000) - ageSeconds;
    return `t=${time},v1=${createHmac('sha256', secret).update(`${time}.${body}`).digest('hex')}`;
  };

  return {
    ...server,
    env: { STRIPE_SECRET_KEY: secretKey, STRIPE_WEBHOOK_SECRET: webhookSecret, STRIPE_API_URL: server.url },
    sessions,
    sign,
    failNext(count) {
      failures = count;
    },
    payment(checkoutUrl) {
      const session = sessions.find(({ url }) => url === checkoutUrl);
      if (!session) throw new Error(`No session has the URL ${checkoutUrl}.`);
      return paymentFor(session, objects);
    },
    async deliver(webhookUrl, event) {
      // Indented, as Stripe's are: a signature that is checked after parsing will not match.
      const body = JSON.stringify({ object: 'event', livemode: false, ...event }, null, 2);
      const headers = { 'content-type': 'application/json; charset=utf-8', 'stripe-signature': sign(body) };
      const reply = await fetch(webhookUrl, { method: 'POST', headers, body });
      await reply.arrayBuffer();
      return reply.status;
    },
  };
}
