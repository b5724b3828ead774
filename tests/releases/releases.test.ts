import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as sdk from '@mana/client';
import { unwrap } from '@mana/client';
import { authenticatorCode, createDatabase, PROJECT_ROOT, runMana, startStack, testEnv } from '@mana/testkit';
import { exportedNames } from './exported-names.ts';
import { loginOf, openDevice, PASSPHRASE } from './household.ts';
import { metricNames } from './metric-names.ts';
import { brokenFields, routeShapes } from './route-shapes.ts';

const RELEASES = [...new Bun.Glob('*/mana.backup').scanSync(import.meta.dirname)].map(dirname);

const lostNames = (released, current) =>
  Object.entries(released).flatMap(([owner, names]) =>
    names.filter((name) => !current[owner]?.includes(name)).map((name) => `${owner}: ${name}`),
  );

async function notesOn(device) {
  const { items, unreadable } = unwrap(await device.models.notes.list());
  expect(unreadable).toEqual([]);
  return items;
}

test('the first release is among them', () => expect(RELEASES).toContain('abf4da2'));

describe.each(RELEASES)('release %s', (release) => {
  const read = (name) => JSON.parse(readFileSync(join(import.meta.dirname, release, name), 'utf8'));
  const expected = read('expected.json');
  const devices = [];
  let stack;

  function device(store) {
    devices.push(openDevice(sdk, stack, store));
    return devices.at(-1);
  }

  beforeAll(async () => {
    const env = { ...testEnv(), ...expected.secrets, DATABASE_URL: await createDatabase() };
    const restored = await runMana(['restore', join(import.meta.dirname, release, 'mana.backup')], env);
    expect(restored).toMatchObject({ code: 0 });
    stack = await startStack(env);
  });
  afterAll(() => {
    for (const each of devices) each.close();
    return stack.stop();
  });

  test('its exports and metrics are all there', async () => {
    expect(lostNames(read('exports.json'), exportedNames(PROJECT_ROOT))).toEqual([]);
    expect(lostNames(read('metrics.json'), await metricNames(stack.env))).toEqual([]);
  });

  test('its routes take what they took, and give what they gave', async () => {
    const current = await routeShapes(stack.env);
    const broken = Object.entries(read('routes.json')).flatMap(([route, shape]) =>
      (current[route] ? brokenFields(shape, current[route]) : ['gone']).map((what) => `${route}: ${what}`),
    );
    expect(broken).toEqual([]);
  });

  test('its backup reads as its server did, and remembers what was paid', async () => {
    const ada = device();
    unwrap(await ada.auth.signIn(loginOf('ada')));
    const token = unwrap(await ada.getValidToken());
    unwrap(await ada.credits.use(expected.debit));
    for (const [path, reply] of Object.entries(expected.replies)) {
      expect((await stack.api('GET', path, { token })).body, path).toMatchObject(reply);
    }
    expect(await notesOn(ada)).toMatchObject(expected.notes.ada);
    const byKey = await stack.api('GET', '/api/v1/credits/balance', { token: `sk_live_${expected.apiKey}` });
    expect(byKey.body).toMatchObject(expected.replies['/api/v1/credits/balance']);
    expect(await runMana(['credits', 'audit'], stack.env)).toMatchObject({ code: 0 });
  });

  test('its second factor still guards, and its zero-knowledge vault opens with either secret', async () => {
    const ben = device();
    expect((await ben.auth.signIn(loginOf('ben'))).error.code).toBe('TWO_FACTOR_REQUIRED');
    unwrap(await ben.auth.completeTwoFactor(authenticatorCode(expected.totpUri, 1)));
    expect((await ben.models.notes.list()).error.code).toBe('VAULT_LOCKED');
    unwrap(await ben.vault.unlockWithPassphrase(PASSPHRASE));
    expect(await notesOn(ben)).toMatchObject(expected.notes.ben);
    await ben.vault.lock();
    unwrap(await ben.vault.unlockWithRecoveryCode(expected.recoveryCode));
    expect(await notesOn(ben)).toMatchObject(expected.notes.ben);
  });

  test('its offline store opens with no network, and then sends what it holds', async () => {
    const store = sdk.memoryStorage();
    for (const [name, value] of Object.entries(read('offline-store.json'))) await store.setItem(name, value);
    const phone = device(store);
    phone.line.isUp = false;
    unwrap(await phone.auth.restore());
    const withoutVersions = expected.notes.phone.map(({ version, ...note }) => note);
    expect(await notesOn(phone)).toMatchObject(withoutVersions);

    phone.line.isUp = true;
    // The stored sign-in runs out as the release ages.
    unwrap(await phone.auth.signIn(loginOf('ada')));
    await phone.sync.flush();
    const conflicts = unwrap(await phone.sync.conflicts());
    expect(conflicts).toMatchObject([
      { mine: { content: 'From the phone' }, theirs: { content: 'From the laptop' } },
    ]);
    unwrap(await phone.sync.resolve(conflicts[0], 'mine'));
    unwrap(await phone.sync.flush());

    const laptop = device();
    unwrap(await laptop.auth.signIn(loginOf('ada')));
    expect(await notesOn(laptop)).toMatchObject(withoutVersions);
  });
});
