// The migrations make these tables, with their keys and constraints, and say what each column means.
import { time } from '@mana/shared-db';
import { CREDIT_PERIODS } from '@mana/shared-hono';
import { bigint, boolean, date, integer, jsonb, pgTable, text, uuid } from 'drizzle-orm/pg-core';
import type { Allowance, Share } from '../ledger/allowance.ts';
import type { Tally } from '../ledger/periods.ts';

/** The ledger's limits keep every figure within what a double holds exactly. */
const int8 = () => bigint({ mode: 'number' });
const position = () => ({ account: int8().notNull(), seq: int8().notNull() });

export const accounts = pgTable('accounts', {
  id: int8().primaryKey(),
  owner: text(),
  balance: int8().notNull(),
  reserved: int8().notNull(),
  owed: int8().notNull(),
  earned: int8().notNull(),
  spent: int8().notNull(),
  seq: int8().notNull(),
  stamp: int8().notNull(),
  allowance: jsonb().$type<Allowance>(),
});

export const entries = pgTable('entries', {
  ...position(),
  available: int8().notNull(),
  held: int8().notNull(),
  debt: int8().notNull(),
  system: int8().notNull(),
  balance: int8().notNull(),
  reserved: int8().notNull(),
  owed: int8().notNull(),
  spent: int8().notNull(),
  at: time().notNull(),
  listed: boolean().notNull(),
  kind: text().notNull(),
  contra: text(),
  key: text(),
  refunds: text(),
  fingerprint: text(),
  allowance: jsonb().$type<Share>(),
});

export const notes = pgTable('notes', {
  ...position(),
  app: text(),
  description: text().notNull(),
  metadata: jsonb().$type<Record<string, unknown>>(),
  people: text().array(),
  apikey: text(),
});

export const holds = pgTable('holds', {
  ...position(),
  amount: int8().notNull(),
  expires: time().notNull(),
  expired: boolean().notNull(),
  member: text().notNull(),
  app: text(),
  reason: text().notNull(),
  apikey: text(),
  cap: int8(),
  allowance: jsonb().$type<{ amount: number; on: string }>(),
  day: text(),
  period: text({ enum: CREDIT_PERIODS }),
});

export const budgets = pgTable('budgets', {
  apikey: text().primaryKey(),
  member: text().notNull(),
  used: int8().notNull(),
  taken: jsonb().$type<Tally>(),
});

export const allowanceRules = pgTable('allowance_rules', {
  tier: text().primaryKey(),
  amount: int8().notNull(),
  period: text({ enum: CREDIT_PERIODS }).notNull(),
  version: integer().notNull(),
});

const spending = () => ({
  day: date().notNull(),
  app: text().notNull(),
  amount: int8().notNull(),
  count: int8().notNull(),
});
const usage = () => ({ ...spending(), account: int8().notNull(), model: text().notNull() });

export const usageDays = pgTable('usage_days', usage());

export const usageKeys = pgTable('usage_keys', { ...usage(), apikey: text().notNull() });

export const usageMarks = pgTable('usage_marks', position());

export const spendingMarks = pgTable('spending_marks', position());

export const accountSpending = pgTable('account_spending', {
  ...spending(),
  account: int8().notNull(),
  pool: boolean().notNull(),
});

export const runningTotals = pgTable('running_totals', {
  account: int8().primaryKey(),
  pool: boolean().notNull(),
  days: date().array().notNull(),
  totals: int8().array().notNull(),
});

export const appSpending = pgTable('app_spending', spending());

export const auditState = pgTable('audit_state', {
  onlyRow: boolean().primaryKey().default(true),
  started: time().notNull(),
  finished: time(),
  differences: integer(),
});

export const gifts = pgTable('gifts', {
  id: uuid().primaryKey(),
  ...position(),
  code: text().notNull(),
  amount: int8().notNull(),
  targetEmail: text(),
  message: text(),
  status: text({ enum: ['active', 'redeemed', 'cancelled', 'expired'] }).notNull(),
  redeemer: text(),
  created: time().notNull(),
  expires: time().notNull(),
});

export const purchases = pgTable('purchases', {
  id: uuid().primaryKey(),
  ...position(),
  package: text().notNull(),
  name: text().notNull(),
  credits: int8().notNull(),
  price: integer().notNull(),
  currency: text().notNull(),
  status: text({ enum: ['pending', 'paid', 'failed', 'expired'] }).notNull(),
  session: text(),
  checkoutUrl: text(),
  intent: text(),
  /** What Stripe collected, in the currency's minor unit. */
  paid: int8().notNull().default(0),
  /** The credits that refunds and disputes have taken back. */
  reversed: int8().notNull().default(0),
  created: time().notNull(),
});

/** Stripe's events about charges, refunds and disputes. */
export const paymentEvents = pgTable('payment_events', {
  intent: text().notNull(),
  event: text().notNull(),
  type: text().notNull(),
  /** The id of that charge, refund or dispute. */
  object: text().notNull(),
  /** For a charge, all that is refunded so far. */
  amount: int8().notNull(),
  status: text(),
  /** When Stripe made the event, in seconds. */
  created: int8().notNull(),
  /** When it made the object. */
  objectCreated: int8().notNull().default(0),
  received: time().notNull().defaultNow(),
});

export const welcomed = pgTable('welcomed', { mark: text().primaryKey() });

export const welcomeSalt = pgTable('welcome_salt', {
  onlyRow: boolean().primaryKey().default(true),
  salt: uuid().notNull().defaultRandom(),
});

export { unsentActions } from '@mana/shared-db';
