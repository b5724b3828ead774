import type { paymentEvents } from '../db/tables.ts';

type PaymentEvent = typeof paymentEvents.$inferSelect;

interface FailedRefund {
  amount: number;
  made: number;
  /** When it was first reported as failed. */
  failed: number;
}

const SENT_REFUND = ['pending', 'succeeded'];
const FAILED_REFUND = ['failed', 'canceled'];
const DISPUTE_DROPPED = ['won', 'warning_closed', 'prevented'];

function byObject(events: readonly PaymentEvent[]): PaymentEvent[][] {
  return [...Map.groupBy(events, ({ object }) => object).values()];
}

function sum(items: readonly { amount: number }[]): number {
  return items.reduce((total, { amount }) => total + amount, 0);
}

/** The charge's latest total, less the failed refunds that it may hold: those made before it that failed after it. */
function leftOfTotal(totals: readonly PaymentEvent[], failures: readonly FailedRefund[]): number {
  const [latest] = totals.toSorted((a, b) => b.created - a.created || b.amount - a.amount);
  if (!latest) return 0;
  const { created: at, amount: total } = latest;
  const held = failures.filter(({ made, failed }) => made <= at && failed >= at);

  // Times are whole seconds. But a new refund raises the total, so if it has not risen, a failure came first.
  const hasNotRisen = totals.some(({ created, amount }) => {
    const failedBetween = failures.filter(({ failed }) => failed >= created && failed < at);
    return created < at && total <= amount - sum(failedBetween);
  });
  const [smallestTie] = held.filter(({ failed }) => failed === at).sort((a, b) => a.amount - b.amount);
  return total - sum(held) + (hasNotRisen && smallestTie ? smallestTie.amount : 0);
}

/**
 * Two counts that can each fall short, so the larger is right: a refund's own events may be missing, and the
 * charge's totals do not say which refunds they hold.
 */
function refunded(events: readonly PaymentEvent[]): number {
  const failures: FailedRefund[] = [];
  let sent = 0;
  for (const reports of byObject(events.filter(({ type }) => /\brefund\./.test(type)))) {
    const [failure] = reports
      .filter(({ status }) => FAILED_REFUND.includes(`${status}`))
      .sort((a, b) => a.created - b.created);
    if (failure)
      failures.push({ amount: failure.amount, made: failure.objectCreated, failed: failure.created });
    else sent += reports.find(({ status }) => SENT_REFUND.includes(`${status}`))?.amount ?? 0;
  }
  const totals = events.filter(({ type }) => type === 'charge.refunded');
  return Math.max(sent, leftOfTotal(totals, failures));
}

function disputed(events: readonly PaymentEvent[]): number {
  let total = 0;
  for (const reports of byObject(events.filter(({ type }) => type.startsWith('charge.dispute.')))) {
    const dropped = reports.some(
      ({ type, status }) =>
        DISPUTE_DROPPED.includes(`${status}`) || (type.endsWith('funds_reinstated') && status !== 'lost'),
    );
    // An inquiry, whose status starts with "warning", takes no money yet.
    const taken = reports.filter(({ status }) => !status?.startsWith('warning'));
    if (!dropped) total += Math.max(0, ...taken.map(({ amount }) => amount));
  }
  return total;
}

/**
 * How many of a purchase's credits should stand reversed, in proportion to the money that went back. It
 * depends on which events there are, never on their order or on how often they came.
 */
export function creditsToReverse(credits: number, paid: number, events: readonly PaymentEvent[]): number {
  if (paid === 0) return 0;
  const returned = Math.min(paid, refunded(events) + disputed(events));
  return Number((BigInt(credits) * BigInt(returned)) / BigInt(paid));
}
