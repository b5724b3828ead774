export interface Random {
  /** A whole number from 0 to `limit - 1`. */
  below(limit: number): number;
  pick<T>(items: readonly T[]): T;
  chance(probability: number): boolean;
}

/** The same choices for the same seed, so that one case can be made again without those before it. */
export function randomFrom(seed: string): Random {
  let drawn = 0;
  const below = (limit: number): number => Number(Bun.hash.wyhash(`${seed} ${drawn++}`) % BigInt(limit));
  return {
    below,
    pick: <T>(items: readonly T[]): T => items[below(items.length)] as T,
    chance: (probability) => below(1000) < probability * 1000,
  };
}
