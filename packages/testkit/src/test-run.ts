/** It only ends a hang: no test measures speed, and one can take ten times as long on a busy machine. */
export const TEST_TIMEOUT_MS = 300_000;

const TUNED = ['NODE_COMPILE_CACHE', 'BUN_JSC_thresholdForOptimizeAfterWarmUp'] as const;

/** A run starts hundreds of short-lived processes. So they share their bytecode, and optimize only long loops. */
export function tuningFor(cacheFolder: string): Record<(typeof TUNED)[number], string> {
  return { NODE_COMPILE_CACHE: cacheFolder, BUN_JSC_thresholdForOptimizeAfterWarmUp: '50000' };
}

/** What this process was given of that, for its children. A benchmark is given none. */
export function inheritedTuning(): Record<string, string | undefined> {
  return Object.fromEntries(TUNED.map((name) => [name, process.env[name]]));
}
