const MILLION = 1_000_000n;

/** The parts of a prompt that a provider read from its cache, or wrote to it for five minutes or an hour. */
export const CACHE_USES = ['cacheRead', 'cacheWrite', 'cacheWriteHour'] as const;
export type CacheUse = (typeof CACHE_USES)[number];

/** Tokens, or credits per million of them. `input` counts the whole prompt, with its cached parts. */
export interface Amounts extends Partial<Record<CacheUse, number>> {
  input: number;
  output: number;
}

/** Millionths of a credit per million tokens, so that all arithmetic is in whole numbers. */
export interface Price extends Record<keyof Amounts, bigint> {
  /** The most that a token of the prompt can cost. */
  dearestInput: bigint;
  /** Millionths of a credit for one generated image. */
  perImage: number;
  free: boolean;
}

export const toMillionths = (credits: number): number => Math.round(credits * 1e6);
export const toCredits = (millionths: number): number => millionths / 1e6;

export function priceOf(entry: Amounts): Price {
  const { input, output, cacheRead = input, cacheWrite = input, cacheWriteHour = cacheWrite } = entry;
  const dearestInput = Math.max(input, cacheRead, cacheWrite, cacheWriteHour);
  const whole = (credits: number): bigint => BigInt(toMillionths(credits));
  return {
    input: whole(input),
    output: whole(output),
    cacheRead: whole(cacheRead),
    cacheWrite: whole(cacheWrite),
    cacheWriteHour: whole(cacheWriteHour),
    dearestInput: whole(dearestInput),
    perImage: 0,
    free: dearestInput === 0 && output === 0,
  };
}

/** Images have a price each, and their tokens none. */
export function imagePriceOf(credits: number): Price {
  return { ...priceOf({ input: 0, output: 0 }), perImage: toMillionths(credits), free: credits === 0 };
}

const roundedUp = (exact: bigint): number => Number((exact + MILLION - 1n) / MILLION);

/** In millionths of a credit, rounded up once: a priced token is never free. */
export function costOf(price: Price, tokens: Amounts & { images?: number }): number {
  let exact = BigInt(tokens.output) * price.output;
  let uncached = tokens.input;
  for (const use of CACHE_USES) {
    const part = Math.min(tokens[use] ?? 0, uncached);
    exact += BigInt(part) * price[use];
    uncached -= part;
  }
  return roundedUp(exact + BigInt(uncached) * price.input) + (tokens.images ?? 0) * price.perImage;
}

/** The most that these tokens can cost, whatever the provider's cache does with them. */
export function worstCostOf(price: Price, inputTokens: number, outputTokens: number): number {
  return roundedUp(BigInt(inputTokens) * price.dearestInput + BigInt(outputTokens) * price.output);
}

/** How many output tokens these millionths pay for, after the input at its dearest. */
export function outputWithin(price: Price, inputTokens: number, millionths: number): number {
  if (price.output === 0n) return Number.POSITIVE_INFINITY;
  return Number((BigInt(millionths) * MILLION - BigInt(inputTokens) * price.dearestInput) / price.output);
}
