import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StartupError } from '@mana/shared-hono';
import type { TransactionSql } from 'postgres';
import { connectTo, type Server } from './server/drivers.ts';
import { reachServer } from './server/reach.ts';

/** Well below the second after which Postgres ends a deadlock, by failing either side. */
const LOCK_WAIT_MS = 250;
const LOCK_NOT_AVAILABLE = '55P03';
const INSUFFICIENT_PRIVILEGE = '42501';

export interface Migration {
  name: string;
  text: string;
  checksum: string;
}

export async function readMigrations(folder: string): Promise<Migration[]> {
  const names = (await readdir(folder)).filter((name) => name.endsWith('.sql')).sort();
  return Promise.all(
    names.map(async (name) => {
      // A checkout with Windows line endings holds the same migration.
      const text = (await readFile(join(folder, name), 'utf8')).replaceAll('\r\n', '\n');
      return { name, text, checksum: createHash('sha256').update(text).digest('hex') };
    }),
  );
}

async function prepareSchema(tx: TransactionSql, schema: string): Promise<void> {
  // "if not exists" would still need a right on the database, which a service's role lacks.
  const existing = await tx`select from pg_namespace where nspname = ${schema}`;
  if (existing.length === 0) await tx`create schema ${tx(schema)}`;
  await tx`select set_config('search_path', ${schema}, true)`;
  await tx`
    create table if not exists migrations (
      name text primary key,
      checksum text not null,
      applied_at timestamptz not null default now()
    )`;
}

/**
 * Locks every table that the migrations name, or none until it can. Taken one by one, the locks would deadlock
 * with the requests of the release before, which goes on answering during a deploy.
 */
async function lockTables(tx: TransactionSql, schema: string, pending: readonly Migration[]): Promise<void> {
  const words = new Set(pending.flatMap(({ text }) => text.replace(/--.*/g, '').match(/\w+/g) ?? []));
  const tables = await tx<
    { name: string }[]
  >`select tablename as name from pg_tables where schemaname = ${schema}`;
  const named = tables.map(({ name }) => name).filter((name) => words.has(name));
  while (named.length > 0) {
    try {
      return await tx.savepoint(async (attempt) => {
        await attempt`select set_config('lock_timeout', ${String(LOCK_WAIT_MS)}, true)`;
        await attempt`lock table ${attempt(named)}`;
        await attempt`set local lock_timeout to default`;
      });
    } catch (error) {
      if (!(error instanceof Error && 'code' in error && error.code === LOCK_NOT_AVAILABLE)) throw error;
      await sleep(LOCK_WAIT_MS * (1 + Math.random()));
    }
  }
}

/** The name of the advisory lock that is held while a schema is migrated. */
export function migrationLock(schema: string): string {
  return `mana.migrate.${schema}`;
}

/** Applies those that the schema lacks, in the caller's transaction. Returns their names. */
export async function applyMigrations(
  tx: TransactionSql,
  schema: string,
  migrations: readonly Migration[],
): Promise<string[]> {
  await tx`select pg_advisory_xact_lock(hashtextextended(${migrationLock(schema)}, 0))`;
  await prepareSchema(tx, schema);
  const rows = await tx<{ name: string; checksum: string }[]>`select name, checksum from migrations`;
  const applied = new Map(rows.map(({ name, checksum }) => [name, checksum]));
  const changed = migrations.find(({ name, checksum }) => (applied.get(name) ?? checksum) !== checksum);
  if (changed) {
    throw new StartupError(`Migration ${changed.name} of ${schema} was changed after it was applied.`);
  }
  const pending = migrations.filter(({ name }) => !applied.has(name));
  await lockTables(tx, schema, pending);
  for (const { name, text, checksum } of pending) {
    await tx.unsafe(text).simple();
    await tx`insert into migrations (name, checksum) values (${name}, ${checksum})`;
  }
  return pending.map(({ name }) => name);
}

/**
 * Applies a folder's `.sql` files in name order, all or none, one replica at a time. Migrations that only a
 * later release knows are left alone, so that a deploy can be rolled back. Returns the names it applied.
 */
export async function migrate(where: Server | string, schema: string, folder: string): Promise<string[]> {
  const migrations = await readMigrations(folder);
  const sql = connectTo(typeof where === 'string' ? await reachServer(where) : where, { max: 1 });
  try {
    return await sql.begin((tx) => applyMigrations(tx, schema, migrations));
  } catch (cause) {
    if (!(cause instanceof Error && 'code' in cause && cause.code === INSUFFICIENT_PRIVILEGE)) throw cause;
    throw new StartupError(
      `The role in DATABASE_URL may not set up the schema ${schema}: ${cause.message}. Use the database's owner, or grant the right.`,
      { cause },
    );
  } finally {
    await sql.end();
  }
}
