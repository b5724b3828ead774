import type { Db } from '@mana/shared-db';
import { type SQL, sql } from 'drizzle-orm';
import type { Days } from '../history/days.ts';

// `width_bucket(day, days)` is a binary search: how many of the days are not after this one.

/** In a query of its own, or the text would be parsed for every row. */
const asDate = (day: string): SQL => sql`(select ${day}::text::date)`;

/** The first day on which an account's daily sums have changed. */
export type Change = { account: number; pool: boolean; day: string };

/** Keeps each account's totals before its change, and adds up the rest anew. */
export async function retotal(tx: Db, changes: readonly Change[]): Promise<void> {
  await tx.execute(sql`
    insert into running_totals
    select c.account, c.pool, was.days[:kept] || tail.days, coalesce(was.totals[:kept + 1], '{0}') || tail.totals
    from jsonb_to_recordset(${JSON.stringify(changes)}::text::jsonb) as c(account bigint, pool boolean, day date)
      left join lateral (select * from running_totals where account = c.account limit 1) was on true,
      width_bucket(c.day - 1, was.days) kept,
      lateral (
        select array_agg(day order by day) as days, array_agg(total::bigint order by day) as totals
        from (
          select day, coalesce(was.totals[kept + 1], 0) + sum(sum(amount)) over (order by day) as total
          from account_spending where account = c.account and day >= c.day group by day) by_day) tail
    on conflict (account) do update set days = excluded.days, totals = excluded.totals`);
}

export async function forgetTotalsBefore(tx: Db, day: string): Promise<void> {
  const since = asDate(day);
  const firstKept = sql`width_bucket(${since} - 1, days) + 1`;
  await tx.execute(sql`delete from running_totals where days[cardinality(days)] < ${since}`);
  await tx.execute(sql`
    update running_totals set days = days[${firstKept}:], totals = totals[${firstKept}:] where days[1] < ${since}`);
}

/** The users and the pools that spent most, so many of each, largest first. */
export function topAccounts(
  db: Db,
  days: Days,
  limit: number,
): Promise<{ owner: string; amount: number; count: number }[]> {
  const [from, to] = [days.from, days.to].map(asDate);
  const ranked = sql`
    select account, totals[width_bucket(${to}, days) + 1] - totals[width_bucket(${from} - 1, days) + 1] as amount
    from running_totals`;
  return db.execute(sql`
    select owner, amount::float8, count::float8
    from (
      (${ranked} where not pool order by amount desc, account limit ${limit}) union all
      (${ranked} where pool order by amount desc, account limit ${limit})) top
      join accounts on id = account,
      lateral (
        select sum(count) as count from account_spending
        where account = top.account and day between ${from} and ${to}) debits
    where owner is not null and count > 0 order by top.amount desc, account`);
}
