import { timestamp } from 'drizzle-orm/pg-core';

/** A `timestamptz` column, read as a Date. */
export function time(): ReturnType<typeof timestamp<'', 'date'>> {
  return timestamp('', { withTimezone: true });
}
