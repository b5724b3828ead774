import { z } from 'zod';
import { gifts } from '../db/tables.ts';
import { toCredits } from '../ledger/amount.ts';
import { formatCode } from './code.ts';

const status = z.enum(gifts.status.enumValues);

export type Gift = typeof gifts.$inferSelect;

/** A gift has expired from its last moment on, whether or not its credits are back yet. */
export function statusAt(gift: Gift, now: number): Gift['status'] {
  return gift.status === 'active' && gift.expires.getTime() <= now ? 'expired' : gift.status;
}

export const previewReply = z.object({
  code: z.string(),
  totalCredits: z.number(),
  message: z.string().nullable(),
  status,
  personal: z.boolean().describe('Only one address can redeem it.'),
  expiresAt: z.string(),
});

export const giftReply = previewReply.extend({
  id: z.uuid(),
  targetEmail: z.string().nullable(),
  createdAt: z.string(),
});

/** What anyone with the code may see: nothing about the sender or the addressee. */
export function toPreview(gift: Gift, now: number): z.output<typeof previewReply> {
  return {
    code: formatCode(gift.code),
    totalCredits: toCredits(gift.amount),
    message: gift.message,
    status: statusAt(gift, now),
    personal: gift.targetEmail !== null,
    expiresAt: gift.expires.toISOString(),
  };
}

export function toGiftReply(gift: Gift, now: number): z.output<typeof giftReply> {
  const { id, targetEmail, created } = gift;
  return { id, ...toPreview(gift, now), targetEmail, createdAt: created.toISOString() };
}
