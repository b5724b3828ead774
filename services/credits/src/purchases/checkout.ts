import { type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import type { Deps } from '../deps.ts';
import { mark, onceBy, onlyAsReplay } from '../ledger/operation.ts';
import { userAccount } from '../ledger/rows.ts';
import { type Purchase, selectPurchases } from './store.ts';
import type { ReturnUrls, StripeAccount } from './stripe.ts';

export interface Order extends Partial<ReturnUrls> {
  userId: string;
  packageId: string;
}

/** The purchase is on record before Stripe hears of it, so no payment can arrive for an unknown one. */
function recordPurchase({ ledger, config }: Deps, order: Order, key?: string): AsyncResult<Purchase> {
  const { userId, packageId, successUrl, cancelUrl } = order;
  const owner = userAccount(userId);
  const chosen = config.packages.find(({ id }) => id === packageId);
  const request = mark(owner, onceBy(userId, key, ['purchase', packageId, successUrl, cancelUrl]));
  return ledger.transaction(async (tx, post) => {
    const { entry, replayed } = await post(
      chosen ? request : onlyAsReplay(request, new NotFoundError('Package')),
    );
    if (chosen && !replayed) {
      await tx`
        insert into purchases (id, account, seq, package, name, credits, price, currency, status, created)
        values (${crypto.randomUUID()}, ${entry.account}, ${entry.seq}, ${chosen.id}, ${chosen.name},
          ${chosen.credits}, ${chosen.priceCents}, ${config.currency}, 'pending', ${entry.at})`;
    }
    const [purchase] = await selectPurchases(tx, tx`where account = ${entry.account} and seq = ${entry.seq}`);
    return purchase ? ok(purchase) : err(new NotFoundError('Purchase'));
  });
}

export async function startCheckout(
  deps: Deps,
  stripe: StripeAccount,
  order: Order,
  key?: string,
): AsyncResult<Purchase> {
  const { publicUrl, allowedOrigins } = deps.host.settings;
  for (const field of ['successUrl', 'cancelUrl'] as const) {
    const url = order[field];
    if (url !== undefined && !allowedOrigins.includes(new URL(url).origin)) {
      return err(fieldError(field, "must be on this server or on one of its apps' origins"));
    }
  }
  const recorded = await recordPurchase(deps, order, key);
  if (!recorded.ok || recorded.value.checkoutUrl !== null) return recorded;

  const purchase = recorded.value;
  const page = `${publicUrl}/account/credits`;
  const { successUrl = `${page}?purchase=${purchase.id}`, cancelUrl = page } = order;
  const session = await stripe.openCheckout(purchase, { successUrl, cancelUrl });
  if (!session.ok) return session;
  const { id, url } = session.value;
  await deps.sql`update purchases set session = ${id}, checkout_url = ${url} where id = ${purchase.id}`;
  return ok({ ...purchase, checkoutUrl: url });
}
