import { setTimeout as sleep } from 'node:timers/promises';
import { type Env, isDatabaseOutage, parseEnv, StartupError, variable } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import postgres, { type Sql } from 'postgres';
import { z } from 'zod';
import { migrate } from './migrate.ts';
import { createOrm, type Db } from './orm.ts';

const START_PATIENCE_MS = 15_000;

export interface DatabaseConfig {
  url: string;
  poolSize: number;
}

const variables = z.object({
  DATABASE_URL: variable.postgresUrl(),
  DATABASE_POOL_SIZE: variable.integer(1, 200).default(8),
});

export function readDatabaseConfig(env: Env): DatabaseConfig {
  const values = parseEnv(env, variables);
  return { url: values.DATABASE_URL, poolSize: values.DATABASE_POOL_SIZE };
}

export interface Database {
  config: DatabaseConfig;
  schema: string;
  /** Drizzle, for the tables in the service's `db/tables.ts`. The search path is the service's schema. */
  db: Db;
  /**
   * The bare driver; `int8` comes back as a string. Its pool is another, since Drizzle rewires dates and JSON on
   * its own, and connects only when it is used.
   */
  sql: Sql;
  /** Another pool, closed with the service. */
  openPool(size?: number): Sql;
  ping(): Promise<unknown>;
}

function createPool(url: string, schema: string, max: number): Sql {
  return postgres(url, {
    max,
    idle_timeout: 60,
    connect_timeout: 3,
    // The backstop for a server that has gone silent; statement_timeout is the limit while it answers.
    query_timeout: 10,
    cancel_timeout: 2,
    backoff: (attempt) => Math.min(0.05 * attempt, 0.5),
    onnotice: () => undefined,
    connection: {
      application_name: `mana-${schema}`,
      search_path: schema,
      TimeZone: 'UTC',
      statement_timeout: 8000,
      // A frozen replica must not keep its locks.
      idle_in_transaction_session_timeout: 10_000,
    },
  });
}

async function waitForServer(sql: Sql): Promise<void> {
  const deadline = performance.now() + START_PATIENCE_MS;
  for (;;) {
    try {
      await sql`select 1`;
      return;
    } catch (error) {
      if (!isDatabaseOutage(error) || performance.now() > deadline) {
        const reason = error instanceof Error ? error.message : String(error);
        throw new StartupError(`Cannot use the Postgres server in DATABASE_URL: ${reason}`, { cause: error });
      }
      await sleep(200);
    }
  }
}

/**
 * Connects to a service's schema and applies its migrations.
 *
 * @example
 * const database = await openDatabase(host, config.database, {
 *   schema: 'credits',
 *   migrations: join(import.meta.dirname, 'db/migrations'),
 * });
 */
export async function openDatabase(
  host: Pick<ServiceHost, 'onClose'>,
  config: DatabaseConfig,
  { schema, migrations }: { schema: string; migrations: string },
): Promise<Database> {
  function openPool(size = config.poolSize): Sql {
    const pool = createPool(config.url, schema, size);
    host.onClose(() => pool.end({ timeout: 5 }));
    return pool;
  }
  const pool = openPool();
  await waitForServer(pool);
  await migrate(config.url, schema, migrations);
  return { config, schema, db: createOrm(pool), sql: openPool(), openPool, ping: () => pool`select 1` };
}
