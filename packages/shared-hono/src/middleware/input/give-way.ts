import { setTimeout as sleep } from 'node:timers/promises';

const LONG_MS = 15;
/** Another caller's request takes several turns of the event loop, so one turn would not do. */
const PAUSE_MS = 10;

/** Serves other callers before the work goes on. */
export const giveWay = (): Promise<void> => sleep(PAUSE_MS);

/**
 * Runs one pass over something that may be large. If it was, other callers are served before the next pass.
 *
 * @example
 * const text = await givingWay(() => JSON.stringify(conversation));
 */
export async function givingWay<T>(pass: () => T): Promise<T> {
  const startedAt = performance.now();
  const result = pass();
  if (performance.now() - startedAt > LONG_MS) await giveWay();
  return result;
}
