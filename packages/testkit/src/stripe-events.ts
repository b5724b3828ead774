import { randomBytes } from 'node:crypto';
import type { Json } from './http.ts';

export interface StripeEvent {
  id: string;
  type: string;
  created: number;
  data: { object: Json };
}

/** It only names its object, which the receiver must read from the API as it is by then. */
export interface ThinEvent {
  id: string;
  object: 'v2.core.event';
  type: string;
  created: string;
  snapshot_event: string;
  related_object: { id: string; type: string; url: string };
}

export interface CheckoutSession {
  id: string;
  url: string;
  amount_total: number;
  currency: string;
  client_reference_id: string | null;
  metadata: { purchaseId?: string };
  success_url: string;
  /** Stripe makes the payment intent only when the customer pays. */
  payment_intent: null;
}

/** The events that Stripe would send about one checkout. A test delivers them in any order. */
export interface Payment {
  session(type: string, paymentStatus: 'paid' | 'unpaid'): StripeEvent;
  /**
   * `event` is `charge.refunded`, with the charge's total so far, and `created` is `refund.created`.
   * `fail` makes the `refund.failed` that may follow.
   */
  refund(amount: number): { event: StripeEvent; created: StripeEvent; fail(): StripeEvent };
  dispute(amount: number): (type: string, status: string) => StripeEvent;
}

export const newId = (prefix: string): string => `${prefix}_${randomBytes(12).toString('hex')}`;

/** Where the API serves a session, a charge, a refund or a dispute. */
const pathOf = ({ object, id }: Json): string => `/v1/${object.replace('.', '/')}s/${id}`;

/** The same event, as a destination for thin events gets it. */
export function thin({ id, type, created, data: { object } }: StripeEvent): ThinEvent {
  return {
    id: `${id}_thin`,
    object: 'v2.core.event',
    type: `v1.${type}`,
    created: new Date(created * 1000).toISOString(),
    snapshot_event: id,
    related_object: { id: object.id, type: object.object, url: pathOf(object) },
  };
}

/** Each event also leaves its object in `objects`, by its path in the API. */
export function paymentFor(session: CheckoutSession, objects: Map<string, Json>): Payment {
  const paymentIntent = newId('pi');
  const charge = newId('ch');
  let created = Math.floor(Date.now() / 1000);
  let refunded = 0;
  function event(type: string, fields: object): StripeEvent {
    const object = { payment_intent: paymentIntent, ...fields };
    objects.set(pathOf(object), object);
    return { id: newId('evt'), type, created: created++, data: { object } };
  }
  const chargeNow = (): object => ({
    id: charge,
    object: 'charge',
    payment_intent: paymentIntent,
    amount: session.amount_total,
    amount_refunded: refunded,
    refunded: refunded === session.amount_total,
    status: 'succeeded',
  });
  return {
    session: (type, status) =>
      event(`checkout.session.${type}`, {
        ...session,
        object: 'checkout.session',
        payment_status: status,
        payment_intent: type === 'expired' ? null : paymentIntent,
      }),
    refund(amount) {
      refunded += amount;
      const refund = { id: newId('re'), object: 'refund', charge, amount, created };
      return {
        created: event('refund.created', { ...refund, status: 'succeeded' }),
        event: event('charge.refunded', chargeNow()),
        fail() {
          refunded -= amount;
          objects.set(pathOf(chargeNow()), chargeNow());
          return event('refund.failed', { ...refund, status: 'failed' });
        },
      };
    },
    dispute(amount) {
      const id = newId('dp');
      return (type, status) =>
        event(`charge.dispute.${type}`, { id, object: 'dispute', charge, amount, status });
    },
  };
}
