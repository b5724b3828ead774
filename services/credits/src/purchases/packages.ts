import { withoutNoise } from '@mana/shared-hono';
import { z } from 'zod';
import { amount, toMillionths } from '../ledger/amount.ts';

const creditPackage = z.strictObject({
  id: z.string().regex(/^[\w.-]{1,64}$/, 'must be 1 to 64 letters, digits, dots or dashes'),
  name: z.string().min(1).max(100),
  credits: amount,
  /** In the unit that Stripe counts the currency in. It takes at most eight digits. */
  priceCents: z.number().overwrite(withoutNoise).int().min(1).max(99_999_999),
});

/** Its `credits` are in millionths. */
export type Package = z.output<typeof creditPackage>;

export const DEFAULT_PACKAGES: Package[] = [500, 1000, 2500].map((credits) => ({
  id: `credits-${credits}`,
  name: `${credits} credits`,
  credits: toMillionths(credits),
  priceCents: credits,
}));

const packages = z
  .array(creditPackage)
  .max(50)
  .refine((list) => new Set(list.map(({ id }) => id)).size === list.length, 'must not repeat an id');

/** The value of `CREDIT_PACKAGES`. */
export const packageList: z.ZodType<Package[], string> = z.string().transform((text, context) => {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    context.addIssue('must be JSON, such as [{"id":"small","name":"Small","credits":500,"priceCents":499}]');
    return z.NEVER;
  }
  const parsed = packages.safeParse(json);
  for (const { path, message } of parsed.error?.issues ?? []) {
    const [index, field] = path;
    const place =
      index === undefined ? '' : `package ${Number(index) + 1}${field ? `, ${String(field)}` : ''}: `;
    context.addIssue(place + message);
  }
  return parsed.data ?? z.NEVER;
});
