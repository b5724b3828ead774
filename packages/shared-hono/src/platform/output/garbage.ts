import { MIB } from '../../middleware/input/request-guard.ts';

const LOOK_EVERY_BYTES = MIB;
const ALLOWED_GROWTH_BYTES = 20 * MIB;
/** A collection stops the process for tens of milliseconds, and other work may be what has made it grow. */
const LEAST_BYTES_BETWEEN = 6 * MIB;
/** Growth is measured from the first of a run of large bodies, so that one after another does not add up. */
const RUN_ENDS_AFTER_MS = 30_000;

const run = { ceiling: 0, uncollected: 0, endsAt: 0 };

function collectIfGrown(bytes: number): void {
  const [resident, now] = [process.memoryUsage.rss(), performance.now()];
  if (now >= run.endsAt) run.ceiling = resident + ALLOWED_GROWTH_BYTES;
  run.endsAt = now + RUN_ENDS_AFTER_MS;
  run.uncollected += bytes;
  if (resident < run.ceiling || run.uncollected < LEAST_BYTES_BETWEEN) return;
  run.uncollected = 0;
  globalThis.Bun?.gc(true);
}

/**
 * Gives a function to tell of each part of one body. Every part is copied a few times, and left to itself Bun lets
 * 100 MB of those copies pile up; its quicker kinds of collection do not free them. A small body costs nothing.
 */
export function garbageWatch(): (bytes: number) => void {
  let unseen = 0;
  return (bytes) => {
    unseen += bytes;
    if (unseen < LOOK_EVERY_BYTES) return;
    collectIfGrown(unseen);
    unseen = 0;
  };
}
