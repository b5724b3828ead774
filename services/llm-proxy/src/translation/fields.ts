import { z } from 'zod';
import { listOf } from '../list-of.ts';

export const MAX_TURNS = 10_000;
export const MAX_PARTS = 1000;
export const MAX_TOOLS = 1024;

/** A list whose place a string may take, which then stands for the one entry that `expand` makes of it. */
export function textOrList<Item extends z.ZodType>(
  item: Item,
  expand: (text: string) => object,
  max: number,
): z.ZodType<z.output<Item>[]> {
  // A union would say no more than that neither of its two forms fits.
  return z
    .preprocess((value) => (typeof value === 'string' ? [expand(value)] : value), listOf(item, max, 0))
    .meta({ type: ['string', 'array'] });
}

/** A field that asks for something which Mana does not have. */
export function unavailable(advice: string): z.ZodType<unknown> {
  return z
    .unknown()
    .refine((value) => !value || (Array.isArray(value) && value.length === 0), advice)
    .optional()
    .describe(`Refused: ${advice}.`);
}

export function newId(prefix: string): string {
  return `${prefix}_${crypto.randomUUID().replaceAll('-', '')}`;
}
