import { type Db, onlyRow } from '@mana/shared-db';
import { and, count, desc, gte, inArray, min, ne, type SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { z } from 'zod';
import type { Accounts } from '../callers/accounts.ts';
import { type CallOutcome, callDays, calls } from '../db/tables.ts';
import { DAY_MS, dayOf } from './store.ts';

const TOP = 10;
const ERRORS: CallOutcome[] = ['failed', 'cut'];

const sums = z.object({
  calls: z.int(),
  errors: z.int().describe('Calls that failed or were cut short.'),
  tokens: z.int(),
  cost: z.number().describe('In credits.'),
});

export const overviewReply = z.object({
  total: sums,
  byDay: z.array(sums.extend({ day: z.iso.date() })).describe('Every day of UTC, oldest first.'),
  topModels: z.array(sums.extend({ model: z.string() })),
  topErrors: z.array(z.object({ model: z.string(), reason: z.string(), calls: z.int() })),
  topUsers: z.array(z.object({ userId: z.string(), email: z.string().nullable(), calls: z.int() })),
  topApps: z.array(z.object({ appId: z.string().nullable(), calls: z.int() })),
  kept: z
    .object({ calls: z.int(), since: z.date().nullable() })
    .describe('The calls of the range that are still kept one by one, which topUsers and topApps count.'),
});

const sumOf = (column: SQLWrapper, only: SQL = sql`true`): SQL<number> =>
  sql`coalesce(sum(${column}) filter (where ${only}), 0)::float8`;

const isError = inArray(callDays.outcome, ERRORS);
const figures = {
  calls: sumOf(callDays.calls),
  errors: sumOf(callDays.calls, isError),
  tokens: sumOf(callDays.tokens),
  cost: sql<number>`${sumOf(callDays.costMillionths)} / 1e6`,
};
const NONE = { calls: 0, errors: 0, tokens: 0, cost: 0 };

/** The calls of the last `days` days of UTC, today included. */
export async function readOverview(
  { db, accounts, now }: { db: Db; accounts: Accounts; now(): number },
  days: number,
): Promise<z.output<typeof overviewReply>> {
  const range = Array.from({ length: days }, (_, index) => dayOf(now() - (days - 1 - index) * DAY_MS));
  const from = String(range[0]);
  const { day, model, reason } = callDays;
  const summed = gte(day, from);
  const kept = gte(calls.at, new Date(from));
  const mostCalled = <Column extends typeof calls.userId | typeof calls.appId>(tx: Db, name: Column) =>
    tx.select({ name, calls: count() }).from(calls).where(kept).groupBy(name).orderBy(desc(count()), name);

  const [[total = NONE], byDay, topModels, topErrors, users, apps, rows] = await Promise.all([
    db.select(figures).from(callDays).where(summed),
    db
      .select({ day, ...figures })
      .from(callDays)
      .where(summed)
      .groupBy(day),
    db
      .select({ model, ...figures })
      .from(callDays)
      .where(and(summed, ne(model, '')))
      .groupBy(model)
      .orderBy(desc(figures.calls), model)
      .limit(TOP),
    db
      .select({ model, reason, calls: figures.calls })
      .from(callDays)
      .where(and(summed, isError))
      .groupBy(model, reason)
      .orderBy(desc(figures.calls), model, reason)
      .limit(TOP),
    db.transaction(async (tx) => {
      // Room to count 100,000 users without a temporary file.
      await tx.execute(sql`set local work_mem = '32MB'`);
      return mostCalled(tx, calls.userId).limit(TOP);
    }),
    mostCalled(db, calls.appId).limit(TOP),
    db
      .select({ calls: count(), since: min(calls.at) })
      .from(calls)
      .where(kept),
  ]);
  const addresses = await accounts.addressesOf(users.map(({ name }) => name));
  return {
    total,
    byDay: range.map((date) => byDay.find((row) => row.day === date) ?? { day: date, ...NONE }),
    topModels,
    topErrors,
    topUsers: users.map(({ name, calls }) => ({ userId: name, email: addresses.get(name) ?? null, calls })),
    topApps: apps.map(({ name, calls }) => ({ appId: name, calls })),
    kept: onlyRow(rows),
  };
}
