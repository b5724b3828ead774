import { AuthError } from '@mana/shared-errors';

/** Lowest first. */
export const TIERS = ['guest', 'public', 'beta', 'alpha', 'founder'] as const;
export type Tier = (typeof TIERS)[number];

export function isTier(value: unknown): value is Tier {
  return TIERS.includes(value as Tier);
}

/** A missing or unknown tier is `public`. */
export function toTier(value: unknown): Tier {
  return isTier(value) ? value : 'public';
}

/** @example hasTier('alpha', 'beta') // true */
export function hasTier(current: string | null | undefined, required: Tier): boolean {
  return isTier(required) && TIERS.indexOf(toTier(current)) >= TIERS.indexOf(required);
}

/** A misspelt gate must stop the app at its start, not turn users away later. */
export function assertTier(tier: Tier): void {
  if (!isTier(tier)) throw new TypeError(`The tier "${tier}" is not one of ${TIERS.join(', ')}.`);
}

export function tierRequired(required: Tier, current: Tier): AuthError {
  return new AuthError('TIER_REQUIRED', `This needs the ${required} tier, and the account has ${current}.`, {
    required,
    current,
  });
}
