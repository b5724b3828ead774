import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { connectTo, reachServer } from '@mana/shared-db';
import { createDatabase, runMana, scratchFolder, startStack, systemProgram, testEnv } from '@mana/testkit';
import postgres from 'postgres';
import { checkPostgres } from '../../scripts/mana/doctor/postgres.ts';
import { askBothDrivers, makeCertificates, startPgBouncer, startTlsPostgres } from './servers.fixture.ts';

describe.skipIf(!systemProgram('/usr/sbin/pgbouncer', 'pgbouncer') || !systemProgram('openssl'))(
  'PgBouncer',
  () => {
    let files;
    let server;
    beforeAll(async () => {
      files = await makeCertificates();
      server = await startTlsPostgres(files);
    });
    afterAll(() => server.stop());

    async function pooler(settings) {
      const { url, stop } = await startPgBouncer(await createDatabase(server.url), settings);
      return { url, [Symbol.asyncDispose]: stop };
    }

    test('session mode carries the whole stack, a backup and a restore', async () => {
      await using session = await pooler({ pool_mode: 'session' });
      const stack = await startStack({ DATABASE_URL: `${session.url}?pgbouncer=true` });
      const file = join(scratchFolder(), 'mana.backup');
      expect(await runMana(['smoke', stack.url, '--full'], stack.env)).toMatchObject({ code: 0 });
      expect(await runMana(['backup', file], stack.env)).toMatchObject({ code: 0 });
      expect(await checkPostgres(session.url)).toContain('session mode');
      await stack.stop();
      const DATABASE_URL = new URL(new URL(await createDatabase(server.url)).pathname, session.url).href;
      expect((await runMana(['restore', file], { ...testEnv(), DATABASE_URL })).output).toContain('Restored');
    });

    test('sessions keep their settings, over TLS, and where the pooler would drop them', async () => {
      await using session = await pooler({
        ignore_startup_parameters: 'search_path,statement_timeout,idle_in_transaction_session_timeout',
        client_tls_sslmode: 'require',
        client_tls_cert_file: files.cert,
        client_tls_key_file: files.key,
      });
      const url = `${session.url.replace('127.0.0.1', 'localhost')}?sslmode=verify-full&sslrootcert=${files.authority}`;
      const names = [
        'lock_timeout',
        'search_path',
        'statement_timeout',
        'idle_in_transaction_session_timeout',
      ];
      const query = `select array[${names.map((name) => `current_setting('${name}')`)}] as values`;
      const [own, jobs] = await askBothDrivers(`${url}&lock_timeout=7s`, query);
      expect([own.values, jobs.values[0]]).toEqual([['7s', 'app', '8s', '10s'], '7s']);

      // Every later connection is checked as the first was, and LISTEN has one of its own.
      const reached = await reachServer(url);
      await using misnamed = connectTo({ ...reached, host: '127.0.0.1' });
      await expect(Promise.resolve(misnamed`select 1`)).rejects.toMatchObject({
        code: 'ERR_TLS_CERT_ALTNAME_INVALID',
      });
      await using sql = connectTo(reached, { settings: { search_path: 'app' } });
      const heard = Promise.withResolvers();
      await sql.listen('news', heard.resolve);
      await sql`select pg_notify('news', 'hello')`;
      expect(await heard.promise).toBe('hello');
    });

    test('a query that takes too long is cancelled, and PgBouncer survives that', async () => {
      await using session = await pooler({ pool_mode: 'session' });
      const server = await reachServer(session.url);
      await using impatient = connectTo(server, { max: 1, query_timeout: 1 });
      await expect(Promise.resolve(impatient`select pg_sleep(100)`)).rejects.toMatchObject({
        code: 'QUERY_TIMEOUT',
      });
      expect(await reachServer(session.url)).toMatchObject({ pooled: true });
    });

    test('transaction mode is refused by the start, a backup and doctor, before anything is written', async () => {
      await using shared = await pooler({ pool_mode: 'transaction' });
      const env = { ...testEnv(), PORT: '0', DATABASE_URL: shared.url };
      const refusal = { code: 1, output: expect.stringMatching(/transaction mode.*Use session mode/) };
      expect(await runMana(['start'], env)).toEqual(refusal);
      expect(await runMana(['backup'], env)).toEqual(refusal);
      await expect(checkPostgres(shared.url)).rejects.toThrow('transaction mode');
      await using sql = postgres(shared.url, { fetch_types: false });
      expect(await sql`select from pg_tables where tablename = 'migrations'`.simple()).toHaveLength(0);
    });

    test.each([
      [{ pool_mode: 'statement' }],
      [{ pool_mode: 'transaction', server_round_robin: 1, default_pool_size: 2 }],
    ])('%j is refused too', async (settings) => {
      await using shared = await pooler(settings);
      await using others = postgres(shared.url, { prepare: false, fetch_types: false });
      await Promise.all([1, 2].map(() => others`select pg_sleep(0.2)`.simple()));
      await expect(reachServer(shared.url)).rejects.toThrow('transaction mode');
    });
  },
);
