import { setTimeout as sleep } from 'node:timers/promises';

const LONG_MS = 15;
/** Another caller's request takes several turns of the event loop, so one turn would not do. */
const PAUSE_MS = 10;

/**
 * For work in passes over something that may be large. Short passes follow each other with no `await`, so that what
 * one makes is still in the processor's cache for the next, and is garbage before another request's is made.
 *
 * @example
 * const pace = new Pace();
 * for (const page of pages) {
 *   render(page);
 *   if (pace.isDue) await pace.giveWay();
 * }
 */
export class Pace {
  private since = performance.now();

  /** Whether the work has held the thread for long. */
  get isDue(): boolean {
    return performance.now() - this.since > LONG_MS;
  }

  /** Serves other callers before the work goes on. */
  async giveWay(): Promise<void> {
    await sleep(PAUSE_MS);
    this.since = performance.now();
  }
}
