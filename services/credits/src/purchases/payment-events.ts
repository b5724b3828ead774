import type { Db } from '@mana/shared-db';
import { and, eq, inArray, lte, notExists, sql } from 'drizzle-orm';
import { paymentEvents, purchases } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { DAY_MS } from '../ledger/input.ts';

/** An event may come before its purchase is known to be paid. Stripe sends nothing again after this long. */
const UNCLAIMED_MS = 30 * DAY_MS;
const AT_ONCE = 5000;

const { intent, event, amount, created, received } = paymentEvents;

/** Only a charge's reading comes again with other figures. The one that began last is the freshest. */
export async function keepEvent(tx: Db, row: typeof paymentEvents.$inferInsert): Promise<void> {
  const set = {
    amount: sql`case when excluded.received < ${received} then ${amount} else excluded.amount end`,
    created: sql`greatest(excluded.created, ${created})`,
    received: sql`greatest(excluded.received, ${received})`,
  };
  await tx
    .insert(paymentEvents)
    .values(row)
    .onConflictDoUpdate({ target: [intent, event], set });
}

/** Deletes old events about other shops' payments. True means that more are waiting. */
export async function forgetForeignEvents({ db, host }: Deps): Promise<boolean> {
  const isForeign = notExists(db.select().from(purchases).where(eq(purchases.intent, intent)));
  const isDue = and(lte(received, new Date(host.now() - UNCLAIMED_MS)), isForeign);
  const due = db.select({ intent, event }).from(paymentEvents).where(isDue).limit(AT_ONCE);
  const { count } = await db.delete(paymentEvents).where(inArray(sql`(${intent}, ${event})`, due));
  return count === AT_ONCE;
}
