import { expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import {
  apiAt,
  eventually,
  MANA_COMMAND,
  runMana,
  scratchFolder,
  startChild,
  startProcesses,
} from '@mana/testkit';
import { readKekConfig } from '../config.ts';
import { startVault } from '../vault.fixture.ts';
import { checkKeks } from './check.ts';

const newKek = () => randomBytes(32).toString('base64');

test.each([
  [undefined, 'must be set'],
  [randomBytes(32).toString('hex'), 'must be 32 bytes in base64'],
  [Buffer.alloc(32).toString('base64'), 'is too weak'],
])('a missing or malformed key is named (%#)', (value, message) => {
  expect(() => readKekConfig({ MANA_AUTH_KEK: value })).toThrow(`MANA_AUTH_KEK: ${message}`);
});

const usageOf = (sql) => sql`select kek_id as "kekId", count(*)::int as vaults from vaults group by kek_id`;

test('a wrong key stops the start, and changes nothing', async () => {
  const first = await startVault();
  const user = await first.caller();
  await user.vault('POST', '/init');
  const before = await first.snapshot(user.id);
  const wrong = newKek();
  const failure = await startVault({ ...first.env, MANA_AUTH_KEK: wrong }).catch((error) => error);
  expect(failure.message).toMatch(/MANA_AUTH_KEK .* does not open this database.*MANA_PREVIOUS_KEKS/);
  expect(failure.message).not.toContain(wrong);
  expect(await first.snapshot(user.id)).toEqual(before);
  await checkKeks(await usageOf(first.sql), { current: wrong, previous: [first.env.MANA_AUTH_KEK] });
  await first.stop();
});

test('rotate-kek rewraps everyone online, and resumes after the vault is killed', async () => {
  const old = await startVault();
  const { sql } = old;
  const users = await Promise.all(Array.from({ length: 130 }, (_, n) => old.caller(`user${1000 + n}`)));
  const keys = await Promise.all(
    users.map(async (user) => (await user.vault('POST', '/init')).body.masterKey),
  );
  const { DATABASE_URL, MANA_AUTH_URL, MANA_AUTH_KEK: MANA_PREVIOUS_KEKS } = old.env;
  const env = { DATABASE_URL, MANA_AUTH_URL, MANA_PREVIOUS_KEKS, MANA_AUTH_KEK: newKek() };
  const processes = await startProcesses({ services: ['vault'], env });
  const vault = processes.get('vault');
  const keyOf = async ({ token }) =>
    (await apiAt(vault.url)('GET', '/api/v1/me/encryption-key', { token })).body.masterKey;

  const mixed = await runMana(['vault', 'rotate-kek'], {
    ...processes.env,
    MANA_VAULT_URL: `${vault.url},${old.url}`,
  });
  expect(mixed).toEqual({ code: 1, output: expect.stringContaining('replicas differ') });

  const early = await runMana(['vault', 'rotate-kek'], { ...processes.env, MANA_VAULT_URL: old.url });
  expect(early).toEqual({ code: 1, output: expect.stringContaining('Restart it first') });

  // A held row keeps the second batch open, so the kill falls in the middle of the work.
  await sql.begin(async (tx) => {
    await tx`select from vaults where user_id = ${users[120].id} for update`;
    const command = startChild([...MANA_COMMAND, 'vault', 'rotate-kek'], {
      env: processes.env,
      cwd: scratchFolder(),
    });
    await eventually(() => command.output().includes('Rewrapped 100 of 130'));
    expect(await keyOf(users[0])).toBe(keys[0]);
    await vault.process().stop('SIGKILL');
    expect(await command.exited).toBe(1);
  });
  expect((await usageOf(sql)).map(({ vaults }) => vaults).sort()).toEqual([100, 30]);

  await vault.restart();
  const [{ server_wrap }] = await sql`select server_wrap from vaults where user_id = ${users[110].id}`;
  await sql`update vaults set server_wrap = ${'A'.repeat(80)} where user_id = ${users[110].id}`;
  const resumed = await runMana(['vault', 'rotate-kek', '--json'], processes.env);
  expect([resumed.code, JSON.parse(resumed.output)]).toMatchObject([
    1,
    { rewrapped: 29, remaining: 1, failed: [users[110].id] },
  ]);
  await sql`update vaults set server_wrap = ${server_wrap} where user_id = ${users[110].id}`;
  expect(await runMana(['vault', 'rotate-kek'], processes.env)).toEqual({
    code: 0,
    output: expect.stringContaining('Every vault is under key'),
  });

  await vault.restart({ MANA_PREVIOUS_KEKS: '' });
  expect(await Promise.all(users.map(keyOf))).toEqual(keys);
  await Promise.all([processes.stop(), old.stop()]);
});

test("new-kek keeps the data folder's other secrets and its earlier keys", async () => {
  const env = { MANA_DATA_DIR: scratchFolder() };
  const path = join(env.MANA_DATA_DIR, 'secrets.env');
  const [first, second] = [newKek(), newKek()];
  writeFileSync(path, `MANA_SERVICE_KEY=abc\r\nMANA_AUTH_KEK="${second}"\r\nMANA_PREVIOUS_KEKS=${first}\r\n`);
  expect((await runMana(['vault', 'new-kek'], { ...env, MANA_AUTH_KEK: second })).code).toBe(1);
  expect((await runMana(['vault', 'new-kek'], env)).code).toBe(0);
  const secrets = parseEnv(readFileSync(path, 'utf8'));
  expect(secrets.MANA_SERVICE_KEY).toBe('abc');
  expect(readKekConfig(secrets)).toEqual({
    current: expect.not.stringContaining(second),
    previous: [second, first],
  });
});
