import { setTimeout as sleep } from 'node:timers/promises';
import type { ServiceHost } from './host.ts';

/**
 * Runs a chore until the service closes, pausing unless it reports more to do. Chores find their work in the
 * tables and are safe to run on every replica, so there is no job that could be lost.
 */
export function repeat(
  host: Pick<ServiceHost, 'logger' | 'draining' | 'onClose'>,
  name: string,
  pauseMs: number,
  chore: () => Promise<boolean>,
  { atOnce = false } = {},
): void {
  const { draining: signal, logger } = host;
  async function run(): Promise<void> {
    let failing = false;
    let more = atOnce;
    for (;;) {
      if (!more) await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
      try {
        more = await chore();
        failing = false;
      } catch (err) {
        if (!failing) logger.warn({ err, chore: name }, 'a chore failed, and will be tried again');
        failing = true;
        more = false;
      }
    }
  }
  const running = run();
  host.onClose(() => running);
}
