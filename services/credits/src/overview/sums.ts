import type { Db } from '@mana/shared-db';
import { inArray, lt, sql } from 'drizzle-orm';
import { accountSpending, appSpending, runningTotals } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { DAY_MS } from '../ledger/input.ts';
import { dayOf } from '../ledger/periods.ts';
import { type Change, forgetTotalsBefore, retotal } from './running-totals.ts';

export const KEPT_DAYS = 400;
const ACCOUNTS_PER_STEP = 2000;
const ENTRIES_PER_STEP = 20_000;

/** An account's entries that are not in the sums yet. */
type Stretch = { id: number; after: number; last: number; owner: string | null };

/** The sums have one writer at a time, until the transaction ends. */
async function lockSums(tx: Db): Promise<void> {
  await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended('mana.credits.spending', 0))`);
}

const addToApps = sql`
  on conflict (day, app) do update
    set amount = app_spending.amount + excluded.amount, count = app_spending.count + excluded.count`;

/** Keeps what these accounts spent in the totals, with neither account nor app: an app's name is a caller's text. */
export async function anonymiseSpending(tx: Db, ids: number[]): Promise<void> {
  await lockSums(tx);
  await tx.delete(runningTotals).where(inArray(runningTotals.account, ids));
  const emptied = await tx.execute<{ app: string }>(sql`
    with gone as (delete from account_spending where account = any(${sql.param(ids)}::bigint[]) returning *)
    insert into app_spending
    select day, moved.app, sum(amount * sign), sum(count * sign)
    from gone, lateral (values (gone.app, -1), ('', 1)) moved(app, sign) group by 1, 2
    ${addToApps} returning app`);
  if (emptied.length > 0) await tx.execute(sql`delete from app_spending where count = 0`);
}

/** Entries of one account commit in the order of their numbers, so none can appear behind its mark. */
async function addStretches(tx: Db, stretches: Stretch[], since: string): Promise<void> {
  const changes = await tx.execute<Change>(sql`
    with stretch as (
      select * from jsonb_to_recordset(${JSON.stringify(stretches)}::text::jsonb)
        as s(id bigint, after bigint, last bigint, owner text)),
    marked as (
      insert into spending_marks select id, last from stretch on conflict (account) do update set seq = excluded.seq),
    debits as (
      select d.day, s.id, d.app, coalesce(s.owner like 'space:%', false) as pool, d.amount, d.count
      from stretch s, lateral (
        select e.at::date as day,
          coalesce((select app from notes where (account, seq) = (e.account, e.seq)), '') as app,
          sum(e.system - coalesce((e.allowance->'change')::bigint, 0)) as amount, count(*)
        from entries e
        where e.account = s.id and e.listed and e.seq > s.after and e.seq <= s.last
          and e.kind = 'usage' and e.at >= ${since}::text::date
        group by 1, 2) d),
    by_account as (
      insert into account_spending select * from debits
      on conflict (day, account, app) do update
        set amount = account_spending.amount + excluded.amount, count = account_spending.count + excluded.count),
    by_app as (
      insert into app_spending select day, app, sum(amount), sum(count) from debits group by 1, 2 ${addToApps})
    select id::float8 as account, pool, min(day)::text as day from debits group by id, pool`);
  await retotal(tx, changes);
}

export const firstKeptDay = (now: number): string => dayOf(now - (KEPT_DAYS - 1) * DAY_MS);

/** One pass over all accounts. Asked for in order or in part, it would walk two indexes, and take far longer. */
function accountsBehind(db: Db): Promise<number[]> {
  return db.transaction(async (tx) => {
    // Room to join 100,000 accounts without a temporary file.
    await tx.execute(sql`set local work_mem = '32MB'`);
    const behind = await tx.execute<{ id: number }>(sql`
      select a.id::float8 from accounts a left join spending_marks m on m.account = a.id
      where a.seq > coalesce(m.seq, 0)`);
    return behind.map(({ id }) => id);
  });
}

/** Adds the next entries of these accounts. Gives those that it had no room to finish. */
function step({ db, host }: Pick<Deps, 'db' | 'host'>, ids: number[]): Promise<number[]> {
  return db.transaction(async (tx) => {
    await lockSums(tx);
    await tx.execute(sql`set local jit = off`);
    const accounts = await tx.execute<Stretch>(sql`
      select id::float8, seq::float8 as last, owner,
        coalesce((select seq from spending_marks where account = id), 0)::float8 as after
      from accounts where id = any(${sql.param(ids)}::bigint[])`);
    const stretches: Stretch[] = [];
    const unfinished: number[] = [];
    let room = ENTRIES_PER_STEP;
    for (const account of accounts) {
      const last = Math.min(account.last, account.after + room);
      if (last > account.after) stretches.push({ ...account, last });
      if (last < account.last) unfinished.push(account.id);
      room -= last - account.after;
    }
    await addStretches(tx, stretches, firstKeptDay(host.now()));
    const closed = stretches.filter(({ owner }) => owner === null).map(({ id }) => id);
    if (closed.length > 0) await anonymiseSpending(tx, closed);
    return unfinished;
  });
}

/** Brings the sums up to date, one short transaction at a time. False means that the signal ended it first. */
export async function catchUp(deps: Pick<Deps, 'db' | 'host'>, signal: AbortSignal): Promise<boolean> {
  const behind = await accountsBehind(deps.db);
  while (behind.length > 0) {
    behind.push(...(await step(deps, behind.splice(-ACCOUNTS_PER_STEP))));
    if (signal.aborted) break;
  }
  return behind.length === 0;
}

export async function keepSums(deps: Pick<Deps, 'db' | 'host'>): Promise<boolean> {
  const since = firstKeptDay(deps.host.now());
  await deps.db.transaction(async (tx) => {
    await lockSums(tx);
    await tx.delete(appSpending).where(lt(appSpending.day, since));
    const { count } = await tx.delete(accountSpending).where(lt(accountSpending.day, since));
    if (count > 0) await forgetTotalsBefore(tx, since);
  });
  await catchUp(deps, deps.host.draining);
  return false;
}
