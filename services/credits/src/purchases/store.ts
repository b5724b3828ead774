import { z } from 'zod';
import type { purchases } from '../db/tables.ts';
import { toCredits } from '../ledger/amount.ts';

export type Purchase = typeof purchases.$inferSelect;

export const purchaseReply = z.object({
  id: z.uuid(),
  packageId: z.string(),
  credits: z.number(),
  priceCents: z.int(),
  currency: z.string(),
  status: z.enum(['pending', 'paid', 'failed', 'expired', 'reversed']),
  creditsReversed: z.number(),
  createdAt: z.string(),
});

export function toPurchaseReply(purchase: Purchase): z.output<typeof purchaseReply> {
  const { id, credits, price, currency, status, reversed, created } = purchase;
  return {
    id,
    packageId: purchase.package,
    credits: toCredits(credits),
    priceCents: price,
    currency,
    status: reversed === credits ? 'reversed' : status,
    creditsReversed: toCredits(reversed),
    createdAt: created.toISOString(),
  };
}
