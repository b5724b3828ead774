import { untilAborted } from '@mana/shared-hono';
import { repeat } from '@mana/shared-hono/service';
import { and, isNull, lte, or } from 'drizzle-orm';
import { Gauge } from 'prom-client';
import { auditState } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { runAudit } from './audit.ts';

const LOOK_EVERY_MS = 60_000;
/** An audit that has not finished by then is taken to have died with its replica. */
const ABANDONED_MS = 3_600_000;

/** Whether an audit is due and this replica is the one to run it. */
async function claim({ db, host }: Deps, intervalMs: number): Promise<boolean> {
  const ago = (ms: number): Date => new Date(host.now() - ms);
  const { onlyRow, started, finished } = auditState;
  const isDue = or(isNull(finished), lte(finished, ago(intervalMs)));
  const setWhere = and(isDue, lte(started, ago(Math.min(intervalMs, ABANDONED_MS))));
  const set = { started: ago(0) };
  const claimed = await db
    .insert(auditState)
    .values(set)
    .onConflictDoUpdate({ target: onlyRow, set, setWhere });
  return claimed.count > 0;
}

/** Read from the database, so that every replica reports the same, also after a restart. */
function watchAudits({ db, host }: Deps): void {
  let last = { failed: 0, finished: 0 };
  async function refresh(): Promise<typeof last> {
    // While the database is away, the last verdict stands.
    const [row] = await untilAborted(db.select().from(auditState), AbortSignal.timeout(1000)).catch(() => []);
    if (row?.finished) last = { failed: row.differences ? 1 : 0, finished: row.finished.getTime() / 1000 };
    return last;
  }
  const gauge = (name: string, help: string, field: keyof typeof last): Gauge =>
    new Gauge({
      name,
      help,
      registers: [host.metrics],
      async collect() {
        this.set((await refresh())[field]);
      },
    });
  gauge('mana_credits_audit_failed', '1 if the latest ledger audit found a difference.', 'failed');
  gauge(
    'mana_credits_audit_timestamp_seconds',
    'When the latest ledger audit ended; 0 before the first.',
    'finished',
  );
}

export function scheduleAudits(deps: Deps): void {
  const intervalMs = deps.config.auditIntervalSeconds * 1000;
  watchAudits(deps);
  repeat(deps.host, 'audit', Math.min(intervalMs, LOOK_EVERY_MS), async () => {
    if (await claim(deps, intervalMs)) await runAudit(deps);
    return false;
  });
}
