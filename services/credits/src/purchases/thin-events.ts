import { unwrap } from '@mana/shared-errors';
import { parseInput } from '@mana/shared-hono';
import { z } from 'zod';
import { type Snapshot, snapshot, subjectOf } from './events.ts';
import type { StripeAccount } from './stripe.ts';

const name = z.string().min(1).max(255);
const thinEvent = z.object({ object: z.literal('v2.core.event'), id: name, type: name });
const particulars = z.object({
  created: z.iso.datetime({ offset: true }),
  context: name.nullish(),
  related_object: z.object({ id: name }),
});
const ofCharge = z.object({ charge: name });

/**
 * What a signed body says, as events that carry their objects. A thin event only names its object, which is read
 * from Stripe. This throws while Stripe is away, so that it sends the event again.
 */
export async function snapshotsOf(stripe: StripeAccount, json: unknown, received: Date): Promise<Snapshot[]> {
  const thin = thinEvent.safeParse(json).data;
  if (!thin) return [parseInput(snapshot, json)];
  const type = thin.type.replace(/^v1\./, '');
  const subject = subjectOf(type);
  if (!subject) return [];

  const { context, related_object: related, ...event } = parseInput(particulars, json);
  const created = Math.floor(Date.parse(event.created) / 1000);

  // A charge's total is that of the moment it is read, not that of the event. So each charge has one reading,
  // which is renewed after every refund's event and dated after all of them.
  async function readCharge(id: string): Promise<Snapshot[]> {
    const object = unwrap(await stripe.read('charge', id, context ?? undefined));
    const after = Math.max(created, Math.floor(received.getTime() / 1000)) + 1;
    return object
      ? [{ id: `reading of ${id}`, type: 'charge.refunded', created: after, data: { object } }]
      : [];
  }
  if (subject === 'charge') return readCharge(related.id);

  const object = unwrap(await stripe.read(subject, related.id, context ?? undefined));
  if (!object) return [];
  const charge = subject === 'refund' && ofCharge.safeParse(object).data?.charge;
  return [{ id: thin.id, type, created, data: { object } }, ...(charge ? await readCharge(charge) : [])];
}
