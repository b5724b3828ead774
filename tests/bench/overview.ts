import { apiAt, internalApi } from '@mana/testkit';
import postgres, { type Sql } from 'postgres';
import type { Figure } from './footprint.ts';
import { startPeer } from './peers/start.ts';
import { type Setting, startPlatform } from './platform.ts';
import { interleave, median, VoidRun } from './rounds.ts';

const USERS = 100_000;
const DEBITS = 9;
/** As many as are kept by default. */
const CALLS = 100_000;
const LIMIT_MS = 100;
const READS_PER_ROUND = 9;

/** Each user has a grant and then debits of a credit, no two on one day: the most rows that the sums can have. */
async function fillLedger(sql: Sql): Promise<void> {
  await sql.unsafe(`
    insert into credits.accounts (id, owner, balance, reserved, owed, earned, spent, seq, stamp)
      select n, 'user:' || md5(n::text), 0, 0, 0, ${DEBITS}e6, ${DEBITS}e6, ${DEBITS + 1}, 1 from generate_series(1, ${USERS}) n;
    insert into credits.entries
        (account, seq, listed, kind, contra, available, held, debt, system, balance, reserved, owed, spent, at)
      select n, i + 1, true, case i when 0 then 'grant' else 'usage' end, case i when 0 then 'grants' else 'usage' end,
        change, 0, 0, -change, (${DEBITS} - i) * 1e6, 0, 0, i * 1e6, now() - (28 - 3 * i + n % 2) * interval '1 day'
      from generate_series(0, ${DEBITS}) i, generate_series(1, ${USERS}) n,
        lateral (select case i when 0 then ${DEBITS}e6 else -1e6 end as change) c;
    insert into credits.notes (account, seq, app, description)
      select account, seq, 'app-' || account % 20, 'A debit' from credits.entries where account <= ${USERS}`);
}

/** All have joined, and been active, within the overview's days. */
async function fillUsers(sql: Sql): Promise<void> {
  await sql.unsafe(`
    insert into auth.users select copy.*
      from (select model from auth.users model where role = 'user' limit 1) one, generate_series(1, ${USERS}) n,
        jsonb_populate_record(model, jsonb_build_object(
          'id', md5(n::text), 'email', 'person-' || n || '@example.org', 'created_at', now() - n % 29 * interval '1 day')) copy;
    insert into auth.last_active select id, created_at::date from auth.users on conflict do nothing`);
}

/** Each by another user. */
async function fillCalls(sql: Sql): Promise<void> {
  await sql.unsafe(`
    insert into llm.calls (id, at, user_id, app_id, request_id, route, streamed, asked, model, attempts,
        input_tokens, output_tokens, images, cost_millionths, duration_ms, outcome)
      select uuidv7(), now() - n % 29 * interval '1 day', md5(n::text), 'app-' || n % 20, gen_random_uuid(), 'chat', false,
        'mana/fast-text', 'test/' || n % 50, 1, 10, 5, 0, 2000, 100, 'answered'
      from generate_series(1, ${CALLS}) n;
    insert into llm.call_days
      select at::date, model, outcome, '', count(*), sum(input_tokens + output_tokens), sum(cost_millionths)
      from llm.calls group by 1, 2, 3`);
}

export async function benchOverview(setting: Setting): Promise<Figure[]> {
  const platform = await startPlatform('one process', setting, await startPeer('upstream'));
  const { url, env, headers } = platform;
  const sql = postgres(String(env.DATABASE_URL), { max: 1 });
  for (const fill of [fillLedger, fillUsers, fillCalls]) await fill(sql);
  const reader = (service: Parameters<typeof internalApi>[1], path: string) => async () =>
    (await internalApi(env, service)('GET', `/api/v1/internal/${path}`)).body;
  const spending = reader('credits', 'credits/overview');
  const users = reader('mana-auth', 'users/stats');
  const calls = reader('llm-proxy', 'llm/overview');
  while ((await spending()).complete === false);
  await sql`vacuum analyze`;
  await sql`checkpoint`;
  await sql.end();

  let debits = USERS * DEBITS;
  /** Each read follows a debit, so that there is something to sum up. */
  async function medianMs(isRight: () => Promise<boolean>): Promise<number> {
    const times: number[] = [];
    while (times.length < READS_PER_ROUND) {
      const body = { amount: 1, appId: 'benchmark', description: 'A debit' };
      await apiAt(url)('POST', '/api/v1/credits/use', { headers, body });
      debits++;
      const started = performance.now();
      if (!(await isRight())) throw new VoidRun('The overview is wrong.');
      times.push(performance.now() - started);
    }
    return median(times);
  }
  const times = await interleave(setting.rounds, {
    'spending, 1,000,000 entries': () => medianMs(async () => (await spending()).total?.count === debits),
    users: () => medianMs(async () => (await users()).active > USERS),
    '100,000 model calls': () => medianMs(async () => (await calls()).kept?.calls === CALLS),
  });
  await platform.spent();
  await platform.stop();
  return Object.entries(times).map(([part, measured]) => ({
    work: `The overview at 100,000 users: ${part}`,
    unit: 'ms',
    measured,
    limit: LIMIT_MS,
  }));
}
