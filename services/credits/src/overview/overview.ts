import { between, sql } from 'drizzle-orm';
import { z } from 'zod';
import { appSpending } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import type { Days } from '../history/days.ts';
import { sum } from '../history/usage.ts';
import { toCredits } from '../ledger/amount.ts';
import { DAY_MS } from '../ledger/input.ts';
import { dayOf } from '../ledger/periods.ts';
import { topAccounts } from './running-totals.ts';
import { catchUp } from './sums.ts';

const TOP = 10;
const CATCH_UP_MS = 2000;

export const overviewReply = z.object({
  from: z.iso.date(),
  to: z.iso.date(),
  complete: z.boolean().describe('False while a long backlog is still being summed: ask again shortly.'),
  total: sum,
  byDay: z.array(sum.extend({ day: z.iso.date() })).describe('Every day of the range.'),
  topUsers: z.array(sum.extend({ userId: z.string(), email: z.string().nullable() })),
  topSpaces: z.array(sum.extend({ spaceId: z.string() })),
  topApps: z.array(sum.extend({ appId: z.string().nullable() })),
});

type Figures = { amount: number; count: number };

const figures = {
  amount: sql<number>`sum(${appSpending.amount})::float8`,
  count: sql<number>`sum(${appSpending.count})::float8`,
};

function sumOf(...rows: Figures[]): z.output<typeof sum> {
  const add = (name: keyof Figures): number => rows.reduce((total, row) => total + row[name], 0);
  return { credits: toCredits(add('amount')), count: add('count') };
}

/** What all accounts were charged between two days of UTC, both included. */
export async function readOverview(deps: Deps, days: Days): Promise<z.output<typeof overviewReply>> {
  const { db, directory } = deps;
  const complete = await catchUp(deps, AbortSignal.timeout(CATCH_UP_MS));
  const { day, app } = appSpending;
  const inRange = between(day, days.from, days.to);
  const [spentDays, apps, accounts] = await Promise.all([
    db
      .select({ day, ...figures })
      .from(appSpending)
      .where(inRange)
      .groupBy(day),
    db
      .select({ app, ...figures })
      .from(appSpending)
      .where(inRange)
      .groupBy(app)
      .orderBy(sql`${figures.amount} desc`, app)
      .limit(TOP),
    topAccounts(db, days, TOP),
  ]);

  const byDay = [];
  for (let time = Date.parse(days.from); time <= Date.parse(days.to); time += DAY_MS) {
    const date = dayOf(time);
    byDay.push({ day: date, ...sumOf(...spentDays.filter((row) => row.day === date)) });
  }
  const ownedBy = (prefix: string): (Figures & { id: string })[] =>
    accounts.flatMap((row) =>
      row.owner.startsWith(prefix) ? { ...row, id: row.owner.slice(prefix.length) } : [],
    );
  const topUsers = ownedBy('user:').map(async (row) => {
    const user = await directory.user(row.id);
    return { userId: row.id, email: user.ok ? user.value.email : null, ...sumOf(row) };
  });
  return {
    ...days,
    complete,
    total: sumOf(...spentDays),
    byDay,
    topUsers: await Promise.all(topUsers),
    topSpaces: ownedBy('space:').map((row) => ({ spaceId: row.id, ...sumOf(row) })),
    topApps: apps.map((row) => ({ appId: row.app || null, ...sumOf(row) })),
  };
}
