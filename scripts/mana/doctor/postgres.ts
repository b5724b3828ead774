import { connectTo, READ_ONLY, reachServer, type Server } from '@mana/shared-db';
import { findPrograms } from '@mana/shared-db/embedded';
import type { Sql } from 'postgres';
import { SCHEMAS } from '../backup/schemas.ts';

function securityOf({ tls }: Server): string {
  if (!tls) return 'no TLS';
  if (!tls.rejectUnauthorized) return 'TLS, certificate not checked';
  return tls.checkServerIdentity ? 'TLS, authority checked' : 'TLS, authority and name checked';
}

/** A provider's new role often may connect, and nothing more. */
async function checkRights(sql: Sql): Promise<void> {
  const schemas = Object.keys(SCHEMAS);
  const [lacking] = await sql<{ remedy: string }[]>`
    select format('grant create on database %I to %I', current_database(), current_user) as remedy
    where not has_database_privilege(current_database(), 'create')
      and (select count(*) from pg_namespace where nspname in ${sql(schemas)}) < ${schemas.length}`;
  if (lacking) {
    throw new Error(
      `The role may not create Mana's schemas. As the database's owner, run: ${lacking.remedy}`,
    );
  }
}

export async function checkPostgres(url: string | undefined): Promise<string> {
  if (url === undefined) return findPrograms().then(() => 'embedded, not running');
  const server = await reachServer(url);
  if (server.readOnly) throw new Error(READ_ONLY);
  const sql = connectTo(server, { max: 1, writable: true, connect_timeout: 3, query_timeout: 3 });
  try {
    const [row] = await sql<{ version: string; fsync: string }[]>`
      select current_setting('server_version') as version, current_setting('fsync') as fsync`;
    if (row?.fsync !== 'on') throw new Error('fsync is off, so a power cut can lose credits: turn it on.');
    await checkRights(sql);
    return `version ${row.version}, ${securityOf(server)}${server.pooled ? ', pooled in session mode' : ''}`;
  } finally {
    await sql.end({ timeout: 1 });
  }
}
