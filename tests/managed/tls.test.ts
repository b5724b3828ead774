import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { createDatabase, runMana, scratchFolder, startStack, systemProgram, testEnv } from '@mana/testkit';
import postgres from 'postgres';
import { checkPostgres } from '../../scripts/mana/doctor/postgres.ts';
import { askBothDrivers, doctor, makeCertificates, startTlsPostgres } from './servers.fixture.ts';

describe.skipIf(!systemProgram('openssl'))('Postgres under a private authority', () => {
  let files;
  let server;
  beforeAll(async () => {
    files = await makeCertificates();
    server = await startTlsPostgres(files);
  });
  afterAll(() => server.stop());

  // The certificate is for localhost, so 127.0.0.1 is a wrong name.
  const at = (host, query, url = server.url) =>
    `${url.replace('127.0.0.1', host)}?${query.replace(/(?<==)(authority|stranger)/, (name) => files[name])}`;
  const usesTls = (url) => askBothDrivers(url, 'select ssl from pg_stat_ssl where pid = pg_backend_pid()');

  test.each([
    ['127.0.0.1', '', true],
    ['127.0.0.1', 'sslmode=disable', false],
    ['127.0.0.1', 'sslmode=allow', true],
    ['127.0.0.1', 'sslmode=prefer', true],
    ['127.0.0.1', 'sslmode=require', true],
    ['127.0.0.1', 'sslmode=no-verify', true],
    [
      '127.0.0.1',
      'sslmode=require&uselibpqcompat=true&channel_binding=require&require_auth=scram-sha-256',
      true,
    ],
    ['127.0.0.1', 'sslmode=require&sslnegotiation=direct', true],
    ['127.0.0.1', 'sslmode=verify-ca&sslrootcert=authority', true],
    ['localhost', 'sslmode=verify-full&sslrootcert=authority', true],
  ])('both drivers connect to %s with "%s", TLS %p', async (host, query, ssl) => {
    expect(await usesTls(at(host, query))).toEqual([{ ssl }, { ssl }]);
  });

  test.each([
    ['127.0.0.1', 'sslmode=verify-full&sslrootcert=authority', 'host name that it was made for'],
    ['localhost', 'sslmode=verify-full&sslrootcert=stranger', 'certificate was refused'],
    ['localhost', 'sslmode=verify-ca&sslrootcert=stranger', 'certificate was refused'],
    ['localhost', 'sslmode=require&sslrootcert=stranger', 'certificate was refused'],
    ['localhost', 'sslmode=prefer&sslrootcert=stranger', 'certificate was refused'],
    ['localhost', 'sslmode=verify-full', 'sslrootcert'],
    ['localhost', 'sslmode=verify-ca', 'sslrootcert'],
    ['localhost', 'sslrootcert=system', 'sslrootcert'],
    ['localhost', 'ssl=true', 'sslrootcert'],
    ['localhost', 'sslmode=disable&channel_binding=require', 'channel_binding'],
    ['localhost', 'connection_limit=1', 'connection_limit'],
  ])('%s with "%s" is refused', async (host, query, reason) => {
    await expect(usesTls(at(host, query))).rejects.toThrow(reason);
  });

  test('a server without TLS does for prefer, and not for require', async () => {
    const url = await createDatabase();
    expect(await usesTls(`${url}?sslmode=prefer`)).toEqual([{ ssl: false }, { ssl: false }]);
    await expect(usesTls(`${url}?sslmode=require`)).rejects.toThrow('does not support SSL');
  });

  test('options and settings in the URL reach both drivers', async () => {
    const url = at('localhost', "options=-c%20work_mem%3D5MB&lock_timeout=7s&app.note=it's%5C");
    const query = `select current_setting('work_mem') || current_setting('lock_timeout') || current_setting('app.note') as all`;
    expect(await askBothDrivers(url, query)).toEqual([{ all: "5MB7sit's\\" }, { all: "5MB7sit's\\" }]);
  });

  test('the stack, backup and restore work with require, and every connection has TLS', async () => {
    const DATABASE_URL = at('localhost', 'sslmode=require', await createDatabase(server.url));
    const stack = await startStack({ DATABASE_URL });
    await using sql = postgres(server.url);
    const sessions = await sql`
      select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where application_name like 'mana-%'`;
    await stack.stop();
    expect([...sessions]).toEqual([{ ssl: true }]);

    const file = join(scratchFolder(), 'mana.backup');
    expect((await runMana(['backup', file], { ...testEnv(), DATABASE_URL })).code).toBe(0);
    const empty = at(
      'localhost',
      'sslmode=verify-full&sslrootcert=authority',
      await createDatabase(server.url),
    );
    expect((await runMana(['restore', file], { ...testEnv(), DATABASE_URL: empty })).output).toContain(
      'Restored',
    );
  });

  test('doctor says what was checked, and require checks a certificate that it can', async () => {
    const DATABASE_URL = at('localhost', 'sslmode=require');
    expect(await checkPostgres(DATABASE_URL)).toContain('certificate not checked');
    const [trusting, strict] = await Promise.all([
      doctor({ DATABASE_URL, NODE_EXTRA_CA_CERTS: files.authority }),
      doctor({ DATABASE_URL: server.url, PGSSLMODE: 'verify-full' }),
    ]);
    expect(trusting.postgres).toMatch(/^ok.*name checked/);
    expect(strict.postgres).toMatch(/^FAIL.*certificate was refused/);
  });
});
