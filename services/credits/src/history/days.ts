import { fieldError, since1970 } from '@mana/shared-hono';
import { z } from 'zod';
import { DAY_MS } from '../ledger/input.ts';
import { dayOf } from '../ledger/periods.ts';

const MAX_DAYS = 366;

const day = z.iso.date().check(since1970);

export const daysQuery = z.object({ from: day.optional(), to: day.optional() });

/** Days of UTC, both included. */
export interface Days {
  from: string;
  to: string;
}

/** A report's range: by default the last 30 days. */
export function daysOf(query: Partial<Days>, now: number): Days {
  const { to = dayOf(now), from = dayOf(Date.parse(to) - 29 * DAY_MS) } = query;
  const days = (Date.parse(to) - Date.parse(from)) / DAY_MS + 1;
  if (days < 1 || days > MAX_DAYS) throw fieldError('from', `must span 1 to ${MAX_DAYS} days with "to"`);
  return { from, to };
}
