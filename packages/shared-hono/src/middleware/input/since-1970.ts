import { z } from 'zod';

/**
 * For a date or time in ISO form, which allows a year 0 that Postgres refuses.
 *
 * @example
 * z.iso.datetime().check(since1970);
 */
export const since1970: z.core.$ZodCheck<string> = z.refine<string>(
  (text) => text >= '1970',
  'must not be before 1970',
);
