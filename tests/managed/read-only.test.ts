import { afterAll, afterEach, beforeAll, expect, test } from 'bun:test';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { openDatabase } from '@mana/shared-db';
import {
  apiAt,
  createUser,
  eventually,
  freePort,
  MANA_COMMAND,
  runMana,
  scratchFolder,
  startChild,
  startPostgres,
  startStack,
  testEnv,
} from '@mana/testkit';
import postgres from 'postgres';
import { checkPostgres } from '../../scripts/mana/doctor/postgres.ts';

const PATIENCE_MS = 120_000;
let server;
beforeAll(async () => {
  server = await startPostgres({ fsync: 'off' });
});
afterAll(() => server.stop());

async function administer(...statements) {
  await using sql = postgres(server.url, { max: 1, connection: { default_transaction_read_only: 'off' } });
  for (const statement of statements) await sql.unsafe(statement);
}
const setServer = (value) =>
  administer(`alter system set default_transaction_read_only = ${value}`, 'select pg_reload_conf()');
afterEach(() => setServer('off'));
const readiness = (url, status) =>
  eventually(async () => expect((await fetch(`${url}/health/ready`)).status).toBe(status), PATIENCE_MS);

test('a server that turns read-only is a 503 and not ready, until it takes writes again', async () => {
  const stack = await startStack({ DATABASE_URL: server.url });
  const { token, email, password } = await createUser(stack.env, { credits: 10_000 });
  const urls = ['AUTH', 'VAULT', 'CREDITS', 'LLM_PROXY', 'GATEWAY'].map(
    (name) => stack.env[`MANA_${name}_URL`],
  );
  const debit = { amount: 1, appId: 'test', description: 'a debit' };
  async function writes() {
    const replies = await Promise.all([
      stack.api('POST', '/api/v1/auth/login', { body: { email, password } }),
      stack.api('POST', '/api/auth/sign-in/email', {
        body: { email, password },
        headers: { origin: stack.url },
      }),
      stack.api('POST', '/api/v1/me/encryption-vault/init', { token }),
      stack.api('POST', '/api/v1/credits/use', { token, body: debit }),
    ]);
    return replies.map(({ status }) => status);
  }
  async function becomes(status) {
    for (const url of urls) await readiness(url, status);
    await eventually(async () => expect(await writes()).toEqual(Array(4).fill(status)), PATIENCE_MS);
  }
  await setServer('on');
  await becomes(503);
  await expect(checkPostgres(server.url)).rejects.toThrow('is read-only');
  expect(await runMana(['backup'], stack.env)).toMatchObject({ code: 0 });
  await setServer('off');
  await becomes(200);

  // This setting stays with a session for as long as that lasts.
  await administer(
    'alter database postgres set default_transaction_read_only = on',
    `select pg_terminate_backend(pid) from pg_stat_activity where application_name like 'mana-%'`,
  );
  await becomes(503);
  await administer('alter database postgres reset default_transaction_read_only');
  await becomes(200);
  await stack.stop();
});

test('a start on a read-only server answers 503, can be stopped, and goes on by itself', async () => {
  async function start() {
    const env = { ...testEnv(), DATABASE_URL: server.url, PORT: String(freePort()) };
    for (const name of ['AUTH', 'VAULT', 'CREDITS', 'LLM_PROXY', 'GEOCODING', 'GATEWAY_METRICS']) {
      env[`MANA_${name}_PORT`] = '0';
    }
    const child = startChild([...MANA_COMMAND, 'start'], { env, cwd: env.MANA_DATA_DIR });
    await eventually(() => expect(child.output()).toContain('is read-only'), PATIENCE_MS);
    return { child, url: `http://127.0.0.1:${env.PORT}` };
  }
  await setServer('on');
  const [stopped, { child, url }] = await Promise.all([start(), start()]);
  expect(await stopped.child.stop()).toBe(1);
  expect((await apiAt(url)('GET', '/health/ready')).status).toBe(503);
  await setServer('off');
  await readiness(url, 200);
  expect(await child.stop()).toBe(0);
});

test('after a failover, connections leave the old primary although it keeps them open', async () => {
  const next = await startPostgres({ fsync: 'off' });
  const { password } = new URL(server.url);
  await using admin = postgres(next.url);
  await admin.unsafe(`alter role mana password '${password}'`);
  let primary = server;
  const address = createServer((client) => {
    const upstream = connect(Number(new URL(primary.url).port), '127.0.0.1');
    for (const socket of [client, upstream]) socket.on('error', () => undefined);
    client.pipe(upstream).pipe(client);
  });
  await once(address.listen(0, '127.0.0.1'), 'listening');
  const url = server.url.replace(/:\d+\//, `:${address.address().port}/`);
  const closers = [];
  const host = { onClose: (close) => closers.push(close) };
  const { ping, sql } = await openDatabase(
    host,
    { url, poolSize: 1 },
    { schema: 'app', migrations: scratchFolder() },
  );
  await Promise.all([ping(), sql`select 1`]);

  await setServer('on');
  await eventually(() => expect(ping()).rejects.toThrow('read-only'));
  primary = next;
  await eventually(() => Promise.all([ping(), sql`create table if not exists public.moved ()`]), PATIENCE_MS);
  expect(await admin`select from pg_tables where tablename = 'moved'`).toHaveLength(1);
  for (const close of closers) await close();
  address.close();
  await next.stop();
});
