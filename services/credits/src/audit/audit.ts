import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { auditState } from '../db/tables.ts';
import type { Deps } from '../deps.ts';

export const auditReply = z.object({
  ok: z.boolean(),
  accounts: z.int(),
  entries: z.int(),
  systemAccounts: z.record(z.string(), z.number()),
  differences: z.array(z.string()).describe('The first hundred.'),
});

type Audit = z.output<typeof auditReply>;
type Findings = Omit<Audit, 'ok'>;

/** Recomputes every balance from the entries, and records the verdict for the metrics. */
export async function runAudit({ db, sql, host }: Deps): Promise<Audit> {
  const checks = await readFile(join(import.meta.dirname, 'checks.sql'), 'utf8');
  const findings = await sql.begin('read only', async (tx) => {
    // It takes as long as the ledger is large. The driver puts no time limit on a cursor.
    await tx`set local statement_timeout = 0`;
    await tx`set local work_mem = '32MB'`;
    const rows: Findings[] = [];
    await tx
      .unsafe<Findings[]>(checks)
      .signal(host.draining)
      .cursor(2, (found) => void rows.push(...found));
    return rows[0] as Findings;
  });

  const finished = new Date(host.now());
  const differences = findings.differences.length;
  await db
    .insert(auditState)
    .values({ started: finished, finished, differences })
    .onConflictDoUpdate({ target: auditState.onlyRow, set: { finished, differences } });
  if (differences > 0)
    host.logger.error({ differences }, 'the ledger does not add up: run `mana credits audit`');
  return { ok: differences === 0, ...findings };
}
