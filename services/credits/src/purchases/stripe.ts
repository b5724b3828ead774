import { AppError, type AsyncResult, type Err, err, ok } from '@mana/shared-errors';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { StripeConfig } from '../config.ts';
import type { Purchase } from './store.ts';

const STRIPE_URL = 'https://api.stripe.com';
const TOLERANCE_SECONDS = 300;

export interface ReturnUrls {
  successUrl: string;
  cancelUrl: string;
}

export type StripeObject = 'session' | 'charge' | 'refund' | 'dispute';

export interface StripeAccount {
  /** False with `MANA_OFFLINE`, unless `STRIPE_API_URL` is set. */
  reachable: boolean;
  /** Gives the same session for the same purchase. */
  openCheckout(purchase: Purchase, urls: ReturnUrls): AsyncResult<{ id: string; url: string }>;
  /** The object as it is now, or undefined where this account has none of that id. */
  read(kind: StripeObject, id: string, context?: string): AsyncResult<object | undefined>;
  /** Whether Stripe signed exactly these bytes, in the last five minutes. */
  hasSigned(body: Uint8Array, signature: string): Promise<boolean>;
}

export function purchasesOff(): AppError {
  const message = 'Purchases are off: this server is not connected to Stripe.';
  return new AppError('SERVICE_UNAVAILABLE', message, { details: { reason: 'purchases_off' } });
}

function failure(message: string, error: unknown): Err<AppError> {
  // Stripe's message for a wrong key quotes part of it.
  const reason = String(error).replace(/\b[sr]k_\S+/g, '[key]');
  return err(new AppError('EXTERNAL_SERVICE_ERROR', message, { cause: new Error(reason) }));
}

export async function connectStripe(
  config: StripeConfig | undefined,
  host: Pick<ServiceHost, 'fetch' | 'now' | 'settings'>,
): Promise<StripeAccount | undefined> {
  if (config === undefined) return undefined;
  // Loaded here, so that a server without purchases does not pay for the module.
  const { default: Stripe } = await import('stripe');
  const { hostname, port, protocol } = new URL(config.apiUrl ?? STRIPE_URL);
  const secure = protocol === 'https:';
  const stripe = new Stripe(config.secretKey, {
    host: hostname,
    port: port || (secure ? 443 : 80),
    protocol: secure ? 'https' : 'http',
    httpClient: Stripe.createFetchHttpClient(host.fetch),
    timeout: 5000,
    maxNetworkRetries: 2,
    telemetry: false,
  });
  const reachable = config.apiUrl !== undefined || !host.settings.offline;
  const { checkout, charges: charge, refunds: refund, disputes: dispute } = stripe;
  const resources = { session: checkout.sessions, charge, refund, dispute };

  return {
    reachable,

    async openCheckout({ id: purchaseId, name, price, currency }, { successUrl, cancelUrl }) {
      try {
        const { id, url } = await stripe.checkout.sessions.create(
          {
            mode: 'payment',
            line_items: [
              { quantity: 1, price_data: { currency, unit_amount: price, product_data: { name } } },
            ],
            client_reference_id: purchaseId,
            metadata: { purchaseId },
            // A session's metadata does not reach the charge, where the operator looks for it.
            payment_intent_data: { metadata: { purchaseId } },
            success_url: successUrl,
            cancel_url: cancelUrl,
          },
          { idempotencyKey: `mana-purchase-${purchaseId}` },
        );
        if (!url) throw new Error('The session has no URL.');
        return ok({ id, url });
      } catch (error) {
        return failure('Stripe did not open a checkout. Nothing was charged.', error);
      }
    },

    async read(kind, id, stripeContext) {
      if (!reachable) return err(purchasesOff());
      try {
        return ok(await resources[kind].retrieve(id, {}, { stripeContext }));
      } catch (error) {
        if (error instanceof Stripe.errors.StripeError && error.statusCode === 404) return ok(undefined);
        return failure(`Stripe did not give the ${kind} that the event names.`, error);
      }
    },

    async hasSigned(body, signature) {
      for (const secret of config.webhookSecrets) {
        // The signature alone: constructEventAsync also refuses a thin event.
        const check = stripe.webhooks.signature?.verifyHeaderAsync(
          body,
          signature,
          secret,
          TOLERANCE_SECONDS,
          undefined,
          host.now(),
        );
        if (await check?.catch(() => false)) return true;
      }
      return false;
    },
  };
}
