import type { Target } from '../catalog/catalog.ts';
import type { Work } from '../chain/work.ts';
import { outputWithin, worstCostOf } from './price.ts';
import { worstInput } from './usage.ts';

/** The limit for a priced model where neither the caller nor `maxOutput` sets one. */
const DEFAULT_OUTPUT_CAP = 4096;
/** A balance that buys fewer tokens than this buys no useful answer. */
const LEAST_OUTPUT = 16;

/** What to hold for one call, in millionths of a credit. */
export interface Budget {
  worst: number;
  /** Less than `worst` only where the caller set no limit, so that ours can shrink to fit the balance. */
  least: number;
  /** The output limit that a hold of this size covers. */
  capFor(held: number): number | undefined;
}

/** What the request asks of the reasoning, where this provider is told of it. */
export function forwardedReasoning(
  { output }: Work<unknown>,
  { provider }: Target,
): { budget: number; hidden: boolean } {
  const asked = provider.quirks.options.includes('reasoning') ? output?.reasoning : undefined;
  const budget = provider.quirks.reasonsWithinLimit ? undefined : asked?.max_tokens;
  return { budget: budget ?? 0, hidden: asked?.exclude ?? false };
}

export function budgetOf(work: Work<unknown>, target: Target): Budget {
  const { prompt, output } = work;
  const { price, maxOutput } = target;
  const asked = output?.cap;
  const limit = asked === undefined ? maxOutput : Math.min(asked, maxOutput ?? asked);
  const input = worstInput(prompt, target);
  if (price.free || !output) {
    const worst = worstCostOf(price, input, 0) + (work.images ?? 0) * price.perImage;
    return { worst, least: worst, capFor: () => limit };
  }
  const cap = limit ?? DEFAULT_OUTPUT_CAP;
  const { choices } = output;
  const { budget } = forwardedReasoning(work, target);
  const costWith = (tokens: number): number => worstCostOf(price, input, (tokens + budget) * choices);
  const worst = costWith(cap);
  return {
    worst,
    least: asked === undefined ? costWith(Math.min(cap, LEAST_OUTPUT)) : worst,
    capFor: (held) => (held >= worst ? cap : Math.floor(outputWithin(price, input, held) / choices) - budget),
  };
}
