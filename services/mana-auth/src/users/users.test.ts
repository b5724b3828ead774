import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { launch } from '@mana/shared-hono/service';
import { ADMIN, apiAt, createDatabase, runMana, testEnv } from '@mana/testkit';
import { decodeJwt } from 'jose';
import { readConfig } from '../config.ts';
import { service } from '../main.ts';
import { newAddress, outcome, startAuth, turnOnSecondFactor } from '../service.fixture.ts';
import { listUsers } from './search.ts';

let auth;
let admin;
beforeAll(async () => {
  auth = await startAuth();
  admin = await auth.signIn(ADMIN);
});
afterAll(() => auth.stop());

const call = ({ token }, method, path, body) =>
  auth.api(method, `/api/v1/admin/users${path}`, { token, body });

test('replicas that start together make one first administrator, and show the password once', async () => {
  const env = { ...testEnv(), PORT: '0', LOG_LEVEL: 'silent', DATABASE_URL: await createDatabase() };
  const replicas = await Promise.all(
    [1, 2].map(() => launch([service], { ...env, MANA_ADMIN_EMAIL: '', MANA_ADMIN_PASSWORD: '' })),
  );
  const made = replicas.flatMap(({ apps }) => apps.get('mana-auth').firstAdmin ?? []);
  expect(made).toEqual([{ email: 'admin@mana.localhost', password: expect.stringMatching(/^\w{24}$/) }]);
  const reply = await apiAt(replicas[0].listeners.get('mana-auth').url)('POST', '/api/v1/auth/login', {
    body: made[0],
  });
  expect(reply.body.user).toMatchObject({ role: 'admin', tier: 'founder' });
  await Promise.all(replicas.map((replica) => replica.stop()));
});

test('bad configuration is named, and Google is off while offline', () => {
  const read = (env) => () => readConfig({ ...auth.env, ...env });
  expect(read({ MANA_AUTH_SECRET: 'weak', MANA_ADMIN_PASSWORD: 'short' })).toThrow(
    /MANA_AUTH_SECRET[\s\S]*MANA_ADMIN_PASSWORD/,
  );
  expect(read({ COOKIE_DOMAIN: 'ample.org', MANA_PUBLIC_URL: 'https://example.org' })).toThrow(
    'COOKIE_DOMAIN',
  );
  expect(read({ SMTP_USER: 'mana' })).toThrow('SMTP_PASSWORD');
  expect(read({ GOOGLE_CLIENT_ID: 'web' })().google).toBeUndefined();
});

test('users change their name and language, and nothing else', async () => {
  const { token } = await auth.signUp({ name: 'Before' });
  const { body } = await auth.api('PATCH', '/api/v1/auth/me', {
    token,
    body: { locale: 'it', tier: 'founder' },
  });
  expect(body.user).toMatchObject({ name: 'Before', locale: 'it', tier: 'public' });
});

describe('administrators', () => {
  test('page through users, and search addresses, names and ids literally', async () => {
    const user = await auth.signUp({ name: 'Ärger 100%' });
    const found = async (query) => (await call(admin, 'GET', `?${new URLSearchParams(query)}`)).body;
    const parts = [user.email, user.email.slice(0, -4), user.email.slice(4), user.email.slice(4, 20)];
    for (const search of ['äRGER', '%', user.id, ...parts.map((part) => part.toUpperCase())]) {
      expect(await found({ search })).toMatchObject({ total: 1, users: [{ id: user.id }] });
    }
    const { total, users } = await found({ limit: 1 });
    expect(users).toMatchObject([{ id: user.id }]);
    expect((await found({ limit: 1, page: total })).users).toMatchObject([{ email: ADMIN.email }]);
    expect((await call(admin, 'GET', '?limit=101')).status).toBe(400);
  });

  test('find a domain in either spelling, also without its "@"', async () => {
    const { id } = await auth.signUp({ email: 'jo@mail.bäckerei.example' });
    for (const search of ['Bäckerei', 'bäckerei.example', '@mail.bäckerei', 'xn--bckerei']) {
      const { body } = await call(admin, 'GET', `?${new URLSearchParams({ search })}`);
      expect([search, body.users]).toMatchObject([search, [{ id }]]);
    }
  });

  test('find an address, or a part of it or of a name, without reading the other users', async () => {
    const searching = auth.db.transaction(async (tx) => {
      await tx.execute(`
        insert into users (id, email, name)
        select n::text, 'many' || n || '@example.org', 'Person ' || n || '!' from generate_series(1, 5000) n`);
      await tx.execute('analyze users');
      const reads = `select (seq_tup_read + idx_tup_fetch)::int as rows from pg_stat_xact_user_tables where relname = 'users'`;
      const rowsRead = async () => (await tx.execute(reads))[0].rows;
      const before = await rowsRead();
      for (const search of ['many500@example.org', 'Many500@', 'ny500@', 'SON 500!']) {
        expect(await listUsers(tx, { search, page: 1, limit: 20 })).toMatchObject({
          total: 1,
          users: { 0: { id: '500' } },
        });
      }
      expect((await rowsRead()) - before).toBeWithin(2, 100);
      for (const [search, total] of [
        ['many', 5000],
        ['0!', 500],
      ]) {
        expect(await listUsers(tx, { search, page: 25, limit: 20 })).toMatchObject({
          total,
          users: { length: 20 },
        });
      }
      tx.rollback();
    });
    await expect(searching).rejects.toThrow('Rollback');
  });

  test('set tiers and bans, which nobody else may', async () => {
    const user = await auth.signUp();
    expect(outcome(await call(user, 'PUT', `/${user.id}/tier`, { tier: 'founder' }))).toBe(
      '403 PERMISSION_DENIED',
    );
    expect(outcome(await call(user, 'GET', ''))).toBe('403 PERMISSION_DENIED');
    expect(outcome(await call(admin, 'PUT', '/nobody/tier', { tier: 'beta' }))).toBe('404 USER_NOT_FOUND');
    await call(admin, 'PUT', `/${user.id}/tier`, { tier: 'beta' });
    expect((await call(admin, 'GET', `/${user.id}/tier`)).body.tier).toBe('beta');

    await call(admin, 'PUT', `/${user.id}/ban`, { reason: 'spam' });
    expect(outcome(await auth.post('login', user))).toBe('403 PERMISSION_DENIED');
    expect((await auth.api('POST', '/api/auth/sign-in/email', { body: user })).status).toBe(403);
    await call(admin, 'DELETE', `/${user.id}/ban`);
    expect(await auth.verdict(user.token)).toBe('INVALID_TOKEN');
    const events = await auth.events((await auth.signIn(user)).token);
    expect(events.slice(1, 4)).toEqual(['unbanned', 'banned', 'tier_changed']);
  });

  test('one who is demoted cannot finish a request begun before', async () => {
    const { id, ...user } = await auth.signUp();
    await call(admin, 'PUT', `/${id}/role`, { role: 'admin' });
    const { token } = await auth.signIn(user);
    const awaited = Promise.withResolvers();
    const body = Promise.withResolvers();
    async function pull(stream) {
      awaited.resolve();
      stream.enqueue(await body.promise);
      stream.close();
    }
    const reply = auth.app.request(`/api/v1/admin/users/${id}/role`, {
      method: 'PUT',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: new ReadableStream({ pull }, { highWaterMark: 0 }),
    });
    await awaited.promise;
    await call(admin, 'PUT', `/${id}/role`, { role: 'user' });
    body.resolve(Buffer.from('{"role":"admin"}'));
    expect((await (await reply).json()).code).toBe('TOKEN_EXPIRED');
    expect((await call(admin, 'GET', `/${id}`)).body.user.role).toBe('user');
  });

  test('the last one cannot be removed, also not by two at once', async () => {
    expect(outcome(await call(admin, 'PUT', `/${admin.id}/role`, { role: 'user' }))).toBe('409 CONFLICT');
    expect(outcome(await call(admin, 'PUT', `/${admin.id}/ban`))).toBe('409 CONFLICT');
    expect(outcome(await auth.api('DELETE', '/api/v1/me/data', { token: admin.token }))).toBe('409 CONFLICT');

    const second = await auth.signUp();
    await call(admin, 'PUT', `/${second.id}/role`, { role: 'admin' });
    const demote = ({ id }) =>
      auth.internal('PUT', `/api/v1/internal/users/${id}/role`, { body: { role: 'user' } });
    expect((await Promise.all([admin, second].map(demote))).map(outcome).sort()).toEqual([
      '409 CONFLICT',
      'ok',
    ]);
  });
});

describe.concurrent('the mana command', () => {
  const mana = (...args) => runMana(args, { ...auth.env, MANA_AUTH_URL: auth.url });
  const json = async (...args) => JSON.parse((await mana(...args, '--json')).output);
  const inTrail = async (...actions) =>
    (
      await auth.sql`select action from admin_actions where actor = 'cli' and action in ${auth.sql(actions)} order by at`.values()
    ).flat();

  test('creates, changes, lists and deletes a user', async () => {
    const email = newAddress();
    const { password } = await json('user', 'create', email);
    expect(await mana('user', 'tier', email.toUpperCase(), 'beta')).toEqual({
      code: 0,
      output: `${email} now has the tier beta.\n`,
    });
    expect(decodeJwt((await auth.signIn({ email, password })).token).tier).toBe('beta');
    await mana('user', 'ban', email, '--reason', 'spam');
    expect((await mana('user', 'list', email)).output).toMatch(/beta +user +banned\n1 of 1/);
    expect((await mana('user', 'delete', email)).code).toBe(1);
    expect((await mana('user', 'delete', email, '--yes')).code).toBe(0);
    expect(await json('user', 'show', email)).toMatchObject({ ok: false, code: 'USER_NOT_FOUND' });
    const actions = ['user_created', 'tier_changed', 'banned', 'user_deleted'];
    expect(await inTrail(...actions)).toEqual(actions);
  });

  test('gets a user who has lost password and second factor back in, and rotates the key', async () => {
    const user = await auth.signUp();
    await turnOnSecondFactor(auth, user);
    await mana('user', 'reset-2fa', user.email);
    const { password } = await json('user', 'password', user.email);
    expect(outcome(await auth.post('login', { email: user.email, password }))).toBe('ok');
    const { kid } = await json('auth', 'rotate-key');
    expect((await auth.api('GET', '/api/v1/auth/jwks')).body.keys[0].kid).toBe(kid);
    const actions = ['second_factor_removed', 'password_set', 'signing_key_rotated'];
    expect(await inTrail(...actions)).toEqual(actions);
  });
});
