import { z } from 'zod';

const toSixDecimals = (credits: number): number => Math.round(credits * 1e6) / 1e6;

/**
 * Rounds away what float arithmetic leaves behind, as in `0.1 * 3`. Any other number is returned as it is.
 * Noise grows with the number, but stays below a seventh decimal, so that one is never taken for it.
 */
export function withoutNoise(credits: number): number {
  const nearest = toSixDecimals(credits);
  // Stricter at zero, where a tiny price would become free.
  const noise = nearest === 0 ? 1e-13 : Math.min(Math.max(5e-10, Math.abs(credits) * 1e-14), 5e-8);
  // Adding zero turns -0 into 0.
  return Math.abs(credits - nearest) < noise ? nearest + 0 : credits;
}

/** Credits as input. Bounds that are added to it apply once the noise is gone. */
export const creditAmount = z
  .number()
  .overwrite(withoutNoise)
  .refine(
    (credits) => Number.isInteger(credits) || toSixDecimals(credits) === credits,
    'must have at most six decimals',
  );
