import type { Sql } from 'postgres';
import { auditedEntries, type Credits, startCredits } from './credits.ts';
import type { Setting } from './platform.ts';
import { type Comparison, compare, interleave } from './rounds.ts';
import { runWrk } from './wrk.ts';

/** What "no slower, within noise" is taken to mean. */
const WITHIN_NOISE = 0.9;

/** Gives the only account a long history at once: the rows that this many debits of a millionth would write. */
async function fillHistory(sql: Sql, entries: number): Promise<void> {
  await sql.batch([
    sql`
      insert into credits.entries
        (account, seq, listed, kind, available, held, debt, system, contra, balance, reserved, owed, spent, at, key)
      select id, seq + n, true, 'usage', -1, 0, 0, 1, 'usage', balance - n, 0, 0, spent + n, now(),
        id || ' ' || left(md5(n::text), 22)
      from credits.accounts, generate_series(1, ${entries}::int) n`,
    sql`
      insert into credits.notes (account, seq, app, description)
      select id, seq + n, 'benchmark', 'A debit' from credits.accounts, generate_series(1, ${entries}::int) n`,
    sql`update credits.accounts set seq = seq + ${entries}, balance = balance - ${entries}, spent = spent + ${entries}`,
  ]);
  // Done now, so that Postgres does not do it during a round.
  await sql`vacuum analyze`;
  await sql`checkpoint`;
}

type Read = 'Balance' | 'History, first page' | 'History, a page halfway down';

/** A service whose ledger has this many entries, all on the account that is read. */
async function startLedgerOf(
  entries: number,
  setting: Setting,
): Promise<[Credits, (read: Read) => Promise<number>]> {
  const credits = await startCredits(setting);
  const headers = await credits.customer();
  const [first] = (await credits.internal('GET', '/api/v1/credits/transactions', { headers })).body;
  await fillHistory(credits.sql, entries - 1);
  const paths: Record<Read, string> = {
    Balance: '/api/v1/credits/balance',
    'History, first page': '/api/v1/credits/transactions',
    'History, a page halfway down': `/api/v1/credits/transactions?cursor=${first.id.replace(/\d+$/, entries / 2)}`,
  };
  async function readsPerSecond(read: Read): Promise<number> {
    const requests = [{ path: paths[read], headers }];
    return (await runWrk({ url: credits.url, seconds: setting.seconds, requests })).perSecond;
  }
  return [credits, readsPerSecond];
}

export async function benchHistory(setting: Setting): Promise<Comparison[]> {
  const [small, readSmall] = await startLedgerOf(100_000, setting);
  const [large, readLarge] = await startLedgerOf(1_000_000, setting);
  const lines: Comparison[] = [];
  for (const read of ['Balance', 'History, first page', 'History, a page halfway down'] as const) {
    const rates = await interleave(setting.rounds, {
      measured: () => readLarge(read),
      baseline: () => readSmall(read),
    });
    const work = `${read}, 1,000,000 entries`;
    lines.push(
      compare({ work, against: '100,000 entries', unit: 'reads/s', target: WITHIN_NOISE, ...rates }),
    );
  }
  for (const credits of [small, large]) {
    await auditedEntries(credits);
    await credits.stop();
  }
  return lines;
}
