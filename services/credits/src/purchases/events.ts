import type { Db } from '@mana/shared-db';
import { type AsyncResult, ok } from '@mana/shared-errors';
import { parseInput } from '@mana/shared-hono';
import { and, eq, isNull, or, sql } from 'drizzle-orm';
import { z } from 'zod';
import { accounts, paymentEvents, purchases } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { toCredits } from '../ledger/amount.ts';
import type { Post } from '../ledger/ledger.ts';
import { type Operation, onceBy } from '../ledger/operation.ts';
import { keepEvent } from './payment-events.ts';
import { creditsToReverse } from './reversal.ts';
import type { Purchase } from './store.ts';
import type { StripeObject } from './stripe.ts';

const SUBJECTS: [StripeObject, RegExp][] = [
  ['session', /^checkout\.session\.(completed|async_payment_succeeded|async_payment_failed|expired)$/],
  ['charge', /^charge\.refunded$/],
  ['refund', /^(charge\.)?refund\.(created|updated|failed)$/],
  ['dispute', /^charge\.dispute\.\w+$/],
];

/** What events of this type are about; undefined for those that change no balance. */
export function subjectOf(type: string): StripeObject | undefined {
  return SUBJECTS.find(([, pattern]) => pattern.test(type))?.[0];
}

// Only fields that every API version has: the payload follows the endpoint's version, not the SDK's.
const name = z.string().max(255);
const money = z.int().min(0);
export const snapshot = z.object({
  id: name,
  type: name,
  created: z.int().default(0),
  data: z.object({ object: z.unknown() }),
});
export type Snapshot = z.output<typeof snapshot>;

const sessionObject = z.object({
  id: name,
  payment_status: name.nullish(),
  payment_intent: name.nullish(),
  amount_total: money.nullish(),
  metadata: z.object({ purchaseId: z.unknown().optional() }).nullish(),
});

const paymentObject = z.object({
  id: name,
  payment_intent: name.nullish(),
  amount: money.default(0),
  amount_refunded: money.default(0),
  status: name.nullish(),
  created: z.int().default(0),
});

/** Events about one payment take turns, also before any purchase is known by it. */
async function lockPayment(tx: Db, intent: string): Promise<void> {
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended(${`mana.payment.${intent}`}, 0))`);
}

function credit({ id, account, credits, name: description }: Purchase, session: string): Operation {
  const words = { description, metadata: { purchaseId: id } };
  return {
    accounts: [account],
    once: onceBy('checkout', session, []),
    apply: (books) => ok(books.post(books.account(account), 'purchase', { available: credits }, words)),
  };
}

/** Takes credits back, or with a negative change restores them. What is no longer there is owed. */
function reverse({ id: purchaseId, account: ref }: Purchase, change: number): Operation {
  return {
    accounts: [ref],
    once: [],
    apply(books) {
      const account = books.account(ref);
      if (change < 0) {
        const words = { description: 'Payment reinstated', metadata: { purchaseId } };
        return ok(books.post(account, 'purchase_reinstated', { available: -change }, words));
      }
      const taken = Math.min(change, account.balance);
      const debt = change - taken;
      const words = {
        description: 'Payment refunded or disputed',
        metadata: { purchaseId, owed: toCredits(debt) },
      };
      return ok(books.post(account, 'purchase_reversal', { available: -taken, debt }, words));
    },
  };
}

/** What brings the ledger in line with all that Stripe has said about a paid purchase. */
async function corrections(tx: Db, purchase: Purchase, intent: string): Promise<Operation[]> {
  const events = await tx.select().from(paymentEvents).where(eq(paymentEvents.intent, intent));
  const reversed = creditsToReverse(purchase.credits, purchase.paid, events);
  if (reversed === purchase.reversed) return [];
  await tx.update(purchases).set({ reversed }).where(eq(purchases.id, purchase.id));
  return [reverse(purchase, reversed - purchase.reversed)];
}

/** Gives the reason where the checkout was paid, and nobody gets its credits. */
async function onSession(
  tx: Db,
  post: Post,
  type: string,
  session: z.output<typeof sessionObject>,
): Promise<'unknown_purchase' | 'erased_user' | undefined> {
  const intent = session.payment_intent ?? null;
  if (intent) await lockPayment(tx, intent);
  // For a session that was opened, but never noted. Not client_reference_id: a payment link takes that from the buyer.
  const reference = z.uuid().safeParse(session.metadata?.purchaseId).data;
  const isUnnoted = reference ? and(eq(purchases.id, reference), isNull(purchases.session)) : undefined;
  const isIt = or(eq(purchases.session, session.id), isUnnoted);
  const [purchase] = await tx.select().from(purchases).where(isIt).for('update');
  // A restore from a backup loses the purchases that were made since.
  if (!purchase) return reference && session.payment_status === 'paid' ? 'unknown_purchase' : undefined;
  if (purchase.status === 'paid') return undefined;

  if (type.endsWith('failed') || type.endsWith('expired')) {
    const status = type.endsWith('failed') ? 'failed' : 'expired';
    await tx.update(purchases).set({ status }).where(eq(purchases.id, purchase.id));
  } else if (session.payment_status === 'paid' || session.payment_status === 'no_payment_required') {
    const paid = session.amount_total ?? purchase.price;
    const payment = { session: session.id, intent, paid };
    await tx
      .update(purchases)
      .set({ status: 'paid', ...payment })
      .where(eq(purchases.id, purchase.id));
    const early = intent ? await corrections(tx, { ...purchase, paid }, intent) : [];
    // Also to a closed account, so that the refund adds up.
    await post(credit(purchase, session.id), ...early);
    const isClosed = and(eq(accounts.id, purchase.account), isNull(accounts.owner));
    if (await tx.$count(accounts, isClosed)) return 'erased_user';
  }
  return undefined;
}

async function onPayment(
  tx: Db,
  post: Post,
  { id, type, created }: Snapshot,
  received: Date,
  object: z.output<typeof paymentObject>,
): Promise<void> {
  const intent = object.payment_intent;
  if (!intent) return;
  await lockPayment(tx, intent);
  const amount = type === 'charge.refunded' ? object.amount_refunded : object.amount;
  const about = { object: object.id, status: object.status, objectCreated: object.created };
  await keepEvent(tx, { intent, event: id, type, amount, created, received, ...about });
  const [purchase] = await tx.select().from(purchases).where(eq(purchases.intent, intent)).for('update');
  const [correction] = purchase ? await corrections(tx, purchase, intent) : [];
  if (correction) await post(correction);
}

/** Applies a signed event. Those of other kinds, or about another shop's payments, change no balance. */
export async function applyEvent({ ledger, host }: Deps, event: Snapshot, received: Date): AsyncResult<void> {
  const { type, data } = event;
  const subject = subjectOf(type);
  if (subject === 'session') {
    const session = parseInput(sessionObject, data.object);
    const applied = await ledger.transaction((tx, post) => onSession(tx, post, type, session).then(ok));
    if (!applied.ok) return applied;
    if (applied.value) {
      const facts = {
        checkoutSession: session.id,
        paymentIntent: session.payment_intent,
        reason: applied.value,
      };
      host.logger.error(facts, 'a paid checkout reached nobody: refund it in Stripe');
    }
    return ok(undefined);
  }
  if (subject) {
    const payment = parseInput(paymentObject, data.object);
    return ledger.transaction((tx, post) => onPayment(tx, post, event, received, payment).then(ok));
  }
  return ok(undefined);
}
