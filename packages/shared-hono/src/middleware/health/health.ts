import { Hono } from 'hono';
import { untilAborted } from '../../platform/calls/until-aborted.ts';

const CHECK_TIMEOUT_MS = 2500;

/** Each check throws or rejects where its dependency is not usable. */
export type ReadinessChecks = Record<string, () => Promise<unknown>>;

async function outcomeOf(check: () => Promise<unknown>): Promise<'ok' | 'failed'> {
  try {
    await untilAborted(check(), AbortSignal.timeout(CHECK_TIMEOUT_MS));
    return 'ok';
  } catch {
    return 'failed';
  }
}

/**
 * `/` says that the process lives; `/ready` runs the checks, and is 503 if one fails.
 *
 * @example
 * app.route('/health', healthRoute('flashcards', { database: () => sql`select 1` }));
 */
export function healthRoute(service: string, checks: ReadinessChecks = {}): Hono {
  return new Hono()
    .get('/', (c) => c.json({ status: 'ok', service, uptimeSeconds: Math.floor(process.uptime()) }))
    .get('/ready', async (c) => {
      const outcomes = await Promise.all(
        Object.entries(checks).map(async ([name, check]) => [name, await outcomeOf(check)] as const),
      );
      const ready = outcomes.every(([, outcome]) => outcome === 'ok');
      const body = { status: ready ? 'ok' : 'unavailable', service, checks: Object.fromEntries(outcomes) };
      return c.json(body, ready ? 200 : 503);
    });
}
