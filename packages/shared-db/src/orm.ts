import { drizzle, type PostgresJsDatabase } from 'drizzle-orm/postgres-js';
import type { Sql } from 'postgres';

/** Typed queries, in a transaction or outside one. `execute` takes plain SQL, and gives dates as text. */
export type Db = Omit<PostgresJsDatabase, '_'>;
export type Transaction = Parameters<Parameters<Db['transaction']>[0]>[0];

/** A table's `userId` is the column `user_id`. */
export const CASING = 'snake_case';

export function createOrm(pool: Sql): Db {
  return drizzle({ client: pool, casing: CASING });
}

/** The row of a statement that always gives one, such as an insert or a count. */
export function onlyRow<Row>([row]: readonly Row[]): Row {
  if (row === undefined) throw new Error('The statement gave no row.');
  return row;
}
