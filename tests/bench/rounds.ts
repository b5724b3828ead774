/** A run whose figures must not be used: a request failed, or the data was wrong afterwards. */
export class VoidRun extends Error {}

/** On two cores, the compilers of Bun and Node are still busy after the first. */
export const WARM_UP_ROUNDS = 2;

/** One line of the benchmark's table. */
export interface Comparison {
  work: string;
  against: string;
  unit: string;
  measured: number;
  baseline: number;
  /** `measured / baseline`. */
  ratio: number;
  /** What the ratio should reach. */
  target?: number;
  /** Set where the target is the most that the ratio should be. */
  lowerIsBetter?: boolean;
}

export function compare(line: Omit<Comparison, 'ratio'>): Comparison {
  return { ...line, ratio: line.measured / line.baseline };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]];
  if (low === undefined || high === undefined) throw new RangeError('A median needs at least one value.');
  return (low + high) / 2;
}

/**
 * The median figure of each contender. They take turns, in an order that rotates, so that a slow spell of the
 * machine falls on all of them. The first rounds warm up and are not counted.
 *
 * @example
 * const { ours, theirs } = await interleave(5, { ours: () => rateOf(a), theirs: () => rateOf(b) });
 */
export async function interleave<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const runs = (Object.keys(contenders) as Name[]).map((name) => ({ name, figures: [] as number[] }));
  for (let round = 0; round < WARM_UP_ROUNDS + rounds; round++) {
    const first = round % runs.length;
    for (const { name, figures } of [...runs.slice(first), ...runs.slice(0, first)]) {
      const figure = await contenders[name]();
      if (round >= WARM_UP_ROUNDS) figures.push(figure);
    }
  }
  return Object.fromEntries(runs.map(({ name, figures }) => [name, median(figures)])) as Record<Name, number>;
}
