import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { creditsToReverse } from './reversal.ts';

const PAID = 8;

/** Makes refunds and lets some fail, often within one second. Gives Stripe's events, and what stays refunded. */
function play(steps) {
  const [events, standing] = [[], []];
  let [created, total] = [1, 0];
  for (const [index, { wait, fails, size }] of steps.entries()) {
    created += wait;
    if (fails && standing.length > 0) {
      const [refund] = standing.splice(size % standing.length, 1);
      total -= refund.amount;
      events.push({ ...refund, type: 'refund.failed', status: 'failed', created });
      events.push({ ...refund, type: 'refund.updated', status: 'failed', created: created + size - 1 });
    } else if (total + size <= PAID) {
      const refund = { object: `re_${index}`, amount: size, objectCreated: created };
      standing.push(refund);
      total += size;
      events.push({ ...refund, type: 'refund.created', status: 'succeeded', created });
      events.push({ type: 'charge.refunded', object: 'ch', amount: total, created, objectCreated: 0 });
    }
  }
  return { events, total };
}

const reversed = (events) => creditsToReverse(PAID, PAID, events);
const onlyTotals = (events) => events.filter(({ type }) => type !== 'refund.created');

function forAnyStory(waits, check) {
  const step = fc.record({
    wait: fc.constantFrom(...waits),
    fails: fc.boolean(),
    size: fc.integer({ min: 1, max: 4 }),
  });
  fc.assert(fc.property(fc.array(step, { maxLength: 10 }).map(play), check), { seed: 5, numRuns: 3000 });
}

test('what stays refunded is reversed, however many events share a second', () => {
  forAnyStory([0, 0, 1], ({ events, total }) => {
    expect([reversed(events), reversed(events.toReversed())]).toEqual([total, total]);
  });
});

test("the charge's totals are enough where the times differ, and never take too much", () => {
  forAnyStory([1, 2], ({ events, total }) => reversed(onlyTotals(events)) === total);
  forAnyStory([0, 0, 1], ({ events, total }) => reversed(onlyTotals(events)) <= total);
});
