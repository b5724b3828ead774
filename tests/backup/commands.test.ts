import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { fromBase64, importMasterKey, unwrapValue, wrapValue } from '@mana/shared-crypto';
import {
  apiAt,
  createUser,
  eventually,
  MANA_COMMAND,
  runMana,
  scratchFolder,
  startChild,
  startStack,
  systemProgram,
  testEnv,
} from '@mana/testkit';
import { rehearse } from '../infra/compose.fixture.ts';

const VAULT = '/api/v1/me/encryption-vault';
const { MANA_AUTH_KEK, MANA_AUTH_SECRET } = testEnv();
const keys = { MANA_AUTH_KEK, MANA_AUTH_SECRET };
const underLoad = join(scratchFolder(), 'under-load.backup');
let stack;
let users;
/** For each user, the last round that was acknowledged before the backup began. */
let acknowledged;

const keyOf = async (api, method, route, token) =>
  importMasterKey(fromBase64((await api(method, `${VAULT}/${route}`, { token })).body.masterKey));

/** One round pays a credit, and then notes the round in a record: two services, so two schemas. */
async function work(user, until) {
  const { token } = user;
  const key = await keyOf(stack.api, 'POST', 'init', token);
  for (user.round = 0; !until.aborted; user.round++) {
    const debit = { amount: 1, appId: 'test', description: 'a round' };
    expect((await stack.api('POST', '/api/v1/credits/use', { token, body: debit })).status).toBe(200);
    const body = { version: user.round, data: { round: await wrapValue(user.round + 1, key) } };
    expect((await stack.api('PUT', '/api/v1/records/rounds/last', { token, body })).status).toBe(200);
  }
}

/** Signs each user in, and gives the rounds that they have noted and paid for. */
function roundsAt(url) {
  const api = apiAt(url);
  return Promise.all(
    users.map(async ({ email, password, refreshToken }) => {
      expect((await api('POST', '/api/v1/auth/refresh', { body: { refreshToken } })).status).toBe(200);
      const token = (await api('POST', '/api/v1/auth/login', { body: { email, password } })).body.accessToken;
      const { data } = (await api('GET', '/api/v1/records/rounds/last', { token })).body;
      const { balance } = (await api('GET', '/api/v1/credits/balance', { token })).body;
      return {
        noted: await unwrapValue(data.round, await keyOf(api, 'GET', 'key', token)),
        paid: 1e5 - balance,
      };
    }),
  );
}

beforeAll(async () => {
  stack = await startStack({ DATABASE_URL: '' });
  users = await Promise.all([1, 2, 3, 4].map(() => createUser(stack.env, { credits: 1e5 })));
  const done = new AbortController();
  const load = Promise.all(users.map((user) => work(user, done.signal)));
  await eventually(() => users.every(({ round }) => round > 3));
  acknowledged = users.map(({ round }) => round);
  const result = await runMana(['backup', underLoad], stack.env);
  // A round that began after the backup, so that the backup is behind for every user.
  const reached = users.map(({ round }) => round);
  await eventually(() => users.every(({ round }, index) => round >= reached[index] + 2));
  done.abort();
  await load;
  expect(result).toEqual({ code: 0, output: expect.stringContaining('does not hold MANA_AUTH_KEK') });
  // Killed, so that its addresses and its Postgres are left behind.
  await stack.process.stop('SIGKILL');
});

test('with Mana stopped, a backup restores into a new data folder, and --keep deletes only old backups', async () => {
  const folder = scratchFolder();
  const others = ['mana-2020-01-02T000000.000Z.backup', 'mana-mine.backup'];
  for (const name of ['mana-2020-01-01T000000.000Z.backup', ...others]) writeFileSync(join(folder, name), '');
  const { path } = JSON.parse((await runMana(['backup', folder, '--keep', '2', '--json'], stack.env)).output);
  expect(readdirSync(folder).sort()).toEqual([...others, path.slice(folder.length + 1)].sort());
  expect(readdirSync(join(stack.env.MANA_DATA_DIR, 'postgres'))).not.toContain('postmaster.pid');

  const env = { ...keys, MANA_DATA_DIR: scratchFolder() };
  expect(await runMana(['restore', path], env)).toMatchObject({ code: 0 });
  const restored = await startStack({ ...env, DATABASE_URL: '' });
  expect(await roundsAt(restored.url)).toEqual(users.map(({ round }) => ({ noted: round, paid: round })));
  expect((await runMana(['restore', path], env)).output).toContain('already running');
  await restored.stop();
});

test('a backup can go through a pipe', async () => {
  const mana = MANA_COMMAND.map((part) => `'${part}'`).join(' ');
  const pipe = startChild(['sh', '-c', `${mana} backup - | ${mana} restore - --verify`], {
    env: stack.env,
    cwd: stack.env.MANA_DATA_DIR,
  });
  expect([await pipe.exited, pipe.output()]).toEqual([0, expect.stringContaining('The backup is whole')]);
});

test('the file is private, and holds no secret', () => {
  expect(statSync(underLoad).mode & 0o777).toBe(0o600);
  const text = gunzipSync(readFileSync(underLoad)).toString();
  const [{ email, password, refreshToken }] = users;
  expect(text).toContain(email);
  for (const secret of [
    MANA_AUTH_KEK,
    MANA_AUTH_SECRET,
    stack.env.MANA_SERVICE_KEY,
    password,
    refreshToken,
  ]) {
    expect(text.includes(secret)).toBe(false);
  }
});

test.each([
  ['no keys', {}, 'MANA_AUTH_KEK: must be set'],
  ['another key', { ...keys, MANA_AUTH_KEK: randomBytes(32).toString('base64') }, 'MANA_PREVIOUS_KEKS'],
])(
  'a restore with %s is refused, and leaves neither a database nor new secrets',
  async (_what, given, advice) => {
    const MANA_DATA_DIR = scratchFolder();
    const result = await runMana(['restore', underLoad], { ...given, MANA_DATA_DIR });
    expect(result).toEqual({ code: 1, output: expect.stringContaining(advice) });
    expect(readdirSync(MANA_DATA_DIR).filter((name) => /^(postgres|secrets.env)$/.test(name))).toEqual([]);
  },
);

describe.skipIf(!systemProgram('redis-server'))('from embedded to compose', () => {
  let compose;
  beforeAll(async () => {
    compose = await rehearse(keys);
  });
  afterAll(() => compose.stop());

  test('a backup made under load is one moment of all services, and their roles can use it', async () => {
    expect(await compose.run('postgres-roles')).toMatchObject({ code: 0 });
    compose.settings.MANA_AUTH_SECRET = randomBytes(32).toString('hex');
    expect((await compose.run('cli', 'restore', underLoad)).output).toContain('MANA_AUTH_SECRET lacks');
    compose.settings.MANA_AUTH_SECRET = MANA_AUTH_SECRET;
    expect(await compose.run('cli', 'restore', underLoad)).toMatchObject({ code: 0 });
    await compose.start();

    for (const [index, { noted, paid }] of (await roundsAt(compose.moved('http://gateway:3030'))).entries()) {
      expect(noted).toBeGreaterThanOrEqual(acknowledged[index]);
      expect(noted).toBeLessThan(users[index].round);
      expect([noted, noted + 1]).toContain(paid);
    }
    expect(await compose.run('cli', 'credits', 'audit')).toMatchObject({ code: 0 });
    expect((await compose.run('cli', 'restore', underLoad)).output).toContain('not empty');
  });
});
