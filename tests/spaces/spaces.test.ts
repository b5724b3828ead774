import { afterAll, describe, expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { newFileHeader, sealFileHeader, unwrapValue, wrapValue } from '@mana/shared-crypto';
import { MIB } from '@mana/shared-hono';
import {
  apiAt,
  createDatabase,
  createUser,
  eventually,
  internalApi,
  runMana,
  scratchFolder,
  serve,
  startService,
  startStack,
} from '@mana/testkit';
import { heldBody } from '@mana/testkit/held-body';
import { openLive } from '@mana/testkit/live';
import postgres from 'postgres';
import { service as gatewayService } from '../../services/gateway/src/main.ts';
import { service as vaultService } from '../../services/vault/src/main.ts';
import { keyIn } from '../../services/vault/src/vault.fixture.ts';

const VAULT = '/api/v1/me/encryption-vault';
const ORIGIN = 'https://app.example.org';
const SPACE_QUOTA = 4096;

const stack = await startStack({
  CORS_ORIGINS: ORIGIN,
  VAULT_SPACE_QUOTA_BYTES: String(SPACE_QUOTA),
  VAULT_SPACE_FILE_QUOTA_BYTES: String(40 * MIB),
  VAULT_STREAMS_PER_USER: '3',
  VAULT_HEARTBEAT_SECONDS: '1',
});
// A second vault, which mana-auth does not know of, behind a line to mana-auth that can be watched and cut.
const line = { isUp: true, paths: [] };
const relay = serve(async (request) => {
  const { pathname, search } = new URL(request.url);
  line.paths.push(pathname);
  if (!line.isUp) return new Response(null, { status: 503 });
  const { method, headers } = request;
  const body = method === 'GET' ? undefined : await request.text();
  return fetch(stack.env.MANA_AUTH_URL + pathname + search, { method, headers, body });
});
const replica = await startService(vaultService, { ...stack.env, MANA_AUTH_URL: relay.url });
const sql = postgres(stack.env.DATABASE_URL, { max: 2 });
afterAll(async () => {
  await replica.stop();
  await Promise.all([stack.stop(), relay.stop(), sql.end()]);
});

const auth = internalApi(stack.env, 'mana-auth');
const [ada, ben, cyd] = await Promise.all([1, 2, 3].map(() => createUser(stack.env)));

async function invite(spaceId, { email, token }) {
  const { body } = await as(ada).call('POST', `/api/v1/spaces/${spaceId}/invitations`, { email });
  await stack.api('POST', `/api/v1/spaces/invitations/${body.id}/accept`, { token });
}

/** A space of Ada's. */
async function newSpace(...members) {
  const { id } = (await as(ada).call('POST', '/api/v1/spaces', { name: 'Family' })).body;
  for (const member of members) await invite(id, member);
  return id;
}

const remove = (spaceId, { id }) => as(ada).call('DELETE', `/api/v1/spaces/${spaceId}/members/${id}`);

function as({ token }, spaceId, { url } = stack) {
  const headers = { authorization: `Bearer ${token}` };
  if (spaceId !== undefined) headers['x-mana-space'] = spaceId;
  const call = (method, path, body) => apiAt(url)(method, path, { body, headers });
  return {
    call,
    put: (id, data = {}, more = {}) => call('PUT', `/api/v1/records/notes/${id}`, { data, ...more }),
    get: (id) => call('GET', `/api/v1/records/notes/${id}`),
    key: () => call('GET', `${VAULT}/spaces/${spaceId}/key`),
    keyId: async () => (await call('GET', `${VAULT}/spaces/${spaceId}/key-id`)).body.keyId,
    file: (method, path, body) => fetch(`${url}/api/v1/files/${path}`, { method, body, headers }),
    link: async (id) => new URL((await call('POST', `/api/v1/files/${id}/link`)).body.url),
    live: () => openLive(url, headers),
  };
}

const follow = (link, { url } = stack) => fetch(url + link.pathname + link.search);
const refusal = ({ status, body }) => [status, body.error?.details?.reason ?? body.code];
const NOT_A_MEMBER = [404, 'not_a_member'];
const placeIn = (space) => ({ collection: 'notes', recordId: 'list', field: 'title', space });
const countUploads = async (spaceId) =>
  (await sql`select from vault.file_contents where owner_id = ${`space:${spaceId}`} and state = 'uploading'`)
    .length;

describe('a space', () => {
  test('holds records and files for its members alone, apart from their own, and names the writer', async () => {
    const id = await newSpace(ben);
    const created = await as(ada, id).put('list', { title: 'Milk' });
    expect([created.body.updatedBy, created.headers.get('x-mana-space')]).toEqual([ada.id, id]);
    await as(ben, id, replica).put('list', { title: 'Eggs' }, { version: 1 });
    await as(ben, id).file('PUT', 'photo', 'bytes');

    expect((await as(ada, id).get('list')).body).toMatchObject({
      data: { title: 'Eggs' },
      updatedBy: ben.id,
    });
    expect((await as(ada, id).call('GET', '/api/v1/files')).body.files).toMatchObject([
      { updatedBy: ben.id },
    ]);
    expect(await (await follow(await as(ada, id).link('photo'))).text()).toBe('bytes');
    expect([(await as(ada).get('list')).status, (await as(ben).file('GET', 'photo')).status]).toEqual([
      404, 404,
    ]);
    for (const outsider of [as(cyd, id), as(ada, ''), as(ada, ada.id), as(ada, '../users')]) {
      expect(refusal(await outsider.put('list'))).toEqual(NOT_A_MEMBER);
    }
  });

  test('has a quota of its own, as the personal space has', async () => {
    const [personal] = (await as(cyd).call('GET', '/api/v1/spaces')).body;
    const data = { text: 'x'.repeat(SPACE_QUOTA / 2) };
    expect((await as(cyd, personal.id).put('a', data)).status).toBe(200);
    expect(refusal(await as(cyd, personal.id).put('b', data))).toEqual([413, 'QUOTA_EXCEEDED']);
    expect((await as(cyd, personal.id).call('GET', '/api/v1/files')).body.quotaBytes).toBe(40 * MIB);
    expect((await as(cyd).call('GET', '/api/v1/records')).body).toMatchObject({
      usedBytes: 0,
      quotaBytes: 100 * MIB,
    });
  });

  test('can be named from a browser', async () => {
    const headers = { origin: ORIGIN, 'access-control-request-headers': 'x-mana-space' };
    const allowed = (await stack.api('OPTIONS', '/api/v1/records/_live', { headers })).headers;
    expect(allowed.get('access-control-allow-headers')).toContain('x-mana-space');
    expect(allowed.get('access-control-expose-headers')).toContain('X-Mana-Space');
  });

  test('costs no call to mana-auth for each request, and is shut while mana-auth is away', async () => {
    const id = await newSpace();
    for (let n = 0; n < 20; n++) await as(ada, id, replica).get('list');
    expect(line.paths.filter((path) => path.includes(id)).length).toBeWithin(1, 10);

    const unseen = await newSpace();
    line.isUp = false;
    const [shut, own] = [
      await as(ada, unseen, replica).put('list'),
      await as(ada, undefined, replica).live(),
    ];
    await own.until({ event: 'ready', spaces: null });
    line.isUp = true;
    expect(shut.status).toBe(503);
    await own.until({ event: 'ready', spaces: { [unseen]: 0 } });
    own.close();
  });
});

describe('someone who goes', () => {
  test('is out at once, and later writes need a key that they never had; a joiner reads it all', async () => {
    const id = await newSpace(ben);
    const first = (await as(ben, id).key()).body;
    const title = await wrapValue('Milk', await keyIn(first), placeIn(id));
    await as(ben, id).put('list', { title }, { keyId: first.keyId });
    await remove(id, ben);

    expect([await as(ben, id).get('list'), await as(ben, id).key()].map(refusal)).toEqual([
      NOT_A_MEMBER,
      NOT_A_MEMBER,
    ]);
    for (const stale of [
      await as(ada, id).put('b', {}, { keyId: first.keyId }),
      await as(ada, id).put('b', { title }),
    ]) {
      expect(refusal(stale)).toEqual([409, 'KEY_OUTDATED']);
    }
    const keyId = await as(ada, id).keyId();
    await invite(id, cyd);
    const joined = (await as(cyd, id, replica).key()).body;
    expect(joined).toMatchObject({ keyId, previousKeys: [{ keyId: first.keyId }] });
    const earlier = await keyIn(joined.previousKeys[0]);
    expect(await unwrapValue(title, earlier, placeIn(id))).toBe('Milk');
    for (const elsewhere of [undefined, 'another']) {
      await expect(unwrapValue(title, earlier, placeIn(elsewhere))).rejects.toThrow('moved');
    }
  });

  test('finishes no upload and no download, and nobody finishes an upload under their key', async () => {
    const id = await newSpace(ben);
    await as(ada, id).file('PUT', 'film', randomBytes(32 * MIB));
    const download = await replica.app.request('/api/v1/files/film', {
      headers: { authorization: `Bearer ${ben.token}`, 'x-mana-space': id },
    });
    const header = newFileHeader({ size: 2, name: null, type: 'text/plain' });
    const envelope = await sealFileHeader(header, await keyIn((await as(ben, id).key()).body), 'a', id);
    const bodies = [1, 2].map(() => heldBody(randomBytes(2), 1));
    const uploads = [
      as(ada, id).file('PUT', `a?envelope=${encodeURIComponent(envelope)}`, bodies[0].body),
      as(ben, id).file('PUT', 'b', bodies[1].body),
    ];
    await eventually(async () => (await countUploads(id)) === 2);
    await remove(id, ben);
    for (const { release } of bodies) release();
    expect((await Promise.all(uploads)).map(({ status }) => status)).toEqual([409, 404]);
    await eventually(
      async () => (await as(ben, id, replica).get('a')).body.error.details?.reason === 'not_a_member',
    );
    await expect(download.arrayBuffer()).rejects.toThrow('no such space');
    // The backup below would have to carry it.
    await as(ada, id).file('DELETE', 'film');
  });

  test('with no word to the vault, or by a ban or an erasure, loses all access on every replica', async () => {
    const ways = [
      (user, id) => sql`delete from auth.members where user_id = ${user.id} and organization_id = ${id}`,
      (user) => auth('PUT', `/api/v1/internal/users/${user.id}/ban`),
      (user) => auth('DELETE', `/api/v1/internal/users/${user.id}`),
    ];
    async function check(go) {
      const user = await createUser(stack.env);
      const id = await newSpace(user);
      const { keyId } = (await as(user, id).key()).body;
      await as(user, id).file('PUT', 'photo', 'bytes');
      const link = await as(user, id).link('photo');
      const streams = [await as(user, id).live(), await as(user, id, replica).live()];
      expect((await follow(link, replica)).status).toBe(200);

      await go(user, id);
      await Promise.all(streams.map((stream) => stream.until({ event: 'end' })));
      for (const server of [stack, replica]) {
        await eventually(async () => (await follow(link, server)).status === 404);
        expect((await as(user, id, server).put('list')).status).toBeOneOf([401, 404]);
        expect(refusal(await as(ada, id, server).put('list', {}, { keyId }))).toEqual([409, 'KEY_OUTDATED']);
      }
      expect((await as(ada, id).key()).body.previousKeys).toHaveLength(1);
    }
    await Promise.all(ways.map(check));
  });

  test('between two looks of a replica leaves with a key that is replaced all the same', async () => {
    const id = await newSpace();
    const { keyId } = (await as(ada, id, replica).key()).body;
    await sql`insert into auth.members (id, organization_id, user_id, role) values (${id}, ${id}, ${ben.id}, 'member')`;
    expect((await as(ben, id).key()).body.keyId).toBe(keyId);
    await sql`delete from auth.members where id = ${id}`;
    expect((await as(ada, id, replica).key()).body.keyId).not.toBe(keyId);
  });
});

describe("a member's account", () => {
  test('exports the space, harms it by no fresh start, and leaves it its records when erased', async () => {
    const dan = await createUser(stack.env);
    const id = await newSpace(dan);
    const { masterKey, keyId } = (await as(dan, id).key()).body;
    await as(dan, id).put('list', { title: 'Milk' });
    await as(dan, id).file('PUT', 'photo', 'bytes');

    const own = (await as(dan).call('POST', `${VAULT}/init`)).body;
    const afresh = await as(dan).call('POST', `${VAULT}/start-afresh`, {
      keyId: own.keyId,
      deleteRecords: true,
    });
    expect([afresh.status, await as(dan, id).keyId()]).toEqual([200, keyId]);
    const exported = (await as(dan).call('GET', '/api/v1/me/data/export')).body.services.vault;
    expect(exported.spaces).toMatchObject([
      { id, records: [{ id: 'list' }], files: [{ base64: btoa('bytes') }] },
    ]);
    expect(exported.audit).toContainEqual(expect.objectContaining({ action: 'space_key', keyId }));
    expect(JSON.stringify(exported)).not.toContain(masterKey);

    await auth('DELETE', `/api/v1/internal/users/${dan.id}`);
    await eventually(
      async () => (await (await as(ada, id).file('GET', 'photo/info')).json()).updatedBy === null,
    );
    expect((await as(ada, id).get('list')).body).toMatchObject({ data: { title: 'Milk' }, updatedBy: null });
    expect(await sql`select from vault.spaces where ${dan.id} = any(key_holders)`).toHaveLength(0);
  });
});

describe("a space's deletion", () => {
  async function rowsOf(id) {
    const owners = {
      user_id: ['vaults', 'records', 'record_accounts'],
      owner_id: ['file_accounts', 'file_contents'],
    };
    const found = Object.entries(owners).flatMap(([column, tables]) =>
      tables.map((table) => sql`select from vault.${sql(table)} where ${sql(column)} = ${`space:${id}`}`),
    );
    return (await Promise.all(found)).flat().length;
  }

  test('takes its key, records and files, and an upload that is running', async () => {
    const id = await newSpace();
    await Promise.all([
      as(ada, id).key(),
      as(ada, id).put('list'),
      as(ada, id).file('PUT', 'photo', 'bytes'),
    ]);
    const { body, release } = heldBody(randomBytes(MIB), MIB / 2);
    const upload = as(ada, id).file('PUT', 'film', body);
    await eventually(async () => (await countUploads(id)) === 1);
    expect(await rowsOf(id)).toBe(6);

    await as(ada).call('DELETE', `/api/v1/spaces/${id}`);
    await eventually(async () => (await sql`select from auth.deleted_spaces where id = ${id}`).length === 0);
    release();
    expect((await upload).status).toBeOneOf([404, 409]);
    expect(await rowsOf(id)).toBe(0);
  });

  test('lets in no write that was admitted before it', async () => {
    const id = await newSpace();
    await as(ada, id).put('list');
    // mana-auth goes on admitting Ada, as it had for a request that is under way.
    await replica.internal('DELETE', `/api/v1/internal/spaces/${id}`);
    const late = [as(ada, id).put('late'), as(ada, id).key(), as(ada, id).file('PUT', 'late', 'bytes')];
    expect((await Promise.all(late)).map(({ status }) => status)).toEqual([404, 404, 404]);
    expect(await rowsOf(id)).toBe(0);
  });
});

describe('live changes', () => {
  test('start at the current cursors, and follow the own store and every space across replicas', async () => {
    const eve = await createUser(stack.env);
    const [first, later] = [await newSpace(eve), await newSpace()];
    await as(eve).put('a');
    await as(ada, first).put('a');
    const stream = await as(eve, undefined, replica).live();
    await stream.until({ event: 'ready', cursor: 1, spaces: { [first]: 1 } });

    await as(eve).put('b', { title: 'Secret' });
    await stream.until({ event: 'change', space: null, cursor: 2, collections: ['notes'] });
    await invite(later, eve);
    await as(ada, later).put('a', { title: 'Secret' });
    await stream.until({ event: 'change', space: later, cursor: 1 });
    await remove(first, eve);
    await stream.until({ event: 'left', space: first });
    await as(ada, first).put('b');
    await as(eve).put('c');
    await stream.until({ space: null, cursor: 3 });
    expect(stream.events.filter(({ space }) => space === first)).toHaveLength(1);
    expect(JSON.stringify(stream.events)).not.toContain('Secret');

    await stream.until({ event: 'comment' });
    await as(eve).call('POST', '/api/v1/auth/logout');
    await stream.until({ event: 'end', code: 'INVALID_TOKEN' });
    await stream.ended;
  });

  test('miss no write that went unannounced, and are announced again after a lost connection', async () => {
    const stream = await as(ben, undefined, replica).live();
    await stream.until({ event: 'ready', cursor: 0 });
    const listeners = () =>
      sql`select pid from pg_stat_activity where datname = current_database() and query ilike 'listen%mana_vault%'`;
    const lost = (await listeners()).map(({ pid }) => pid);
    expect(lost).toHaveLength(2);
    for (const pid of lost) await sql`select pg_terminate_backend(${pid})`;
    await sql`insert into vault.record_accounts (user_id, position) values (${ben.id}, 7)`;
    await stream.until({ event: 'change', cursor: 7 });
    stream.close();

    await eventually(async () => (await listeners()).filter(({ pid }) => !lost.includes(pid)).length === 2);
    const heard = [];
    const { unlisten } = await sql.listen('mana_vault', (payload) => heard.push(payload));
    await as(ben).put('a');
    await eventually(() => heard.some((payload) => payload.endsWith(`records ${ben.id}`)));
    await unlisten();
  });

  test('are bounded for each user, counted, and free their place when the caller leaves', async () => {
    await as(cyd).call('HEAD', '/api/v1/records/_live');
    const streams = await Promise.all([1, 2, 3, 4].map(() => as(cyd).live()));
    expect(streams.map(({ status }) => status).sort()).toEqual([200, 200, 200, 429]);
    const metrics = async () => (await internalApi(stack.env, 'vault')('GET', '/metrics')).body;
    expect(await metrics()).toMatch(/^mana_vault_live_streams\S* 3$/m);
    for (const stream of streams) stream.close();
    await eventually(async () => /^mana_vault_live_streams\S* 0$/m.test(await metrics()));
  });

  test('end with their token, and hold up the shutdown of neither the vault nor the gateway', async () => {
    let ahead = 0;
    const env = { ...stack.env, SHUTDOWN_TIMEOUT_MS: '120000', MANA_GATEWAY_METRICS_PORT: '0' };
    const vault = await startService(vaultService, env, { now: () => Date.now() + ahead });
    const gateway = await startService(gatewayService, { ...env, MANA_VAULT_URL: vault.url });
    const expiring = await as(ada, undefined, gateway).live();
    ahead = 3_600_000;
    await expiring.until({ event: 'end', code: 'TOKEN_EXPIRED' });
    ahead = 0;

    for (const server of [gateway, vault]) {
      const stream = await as(ada, undefined, server).live();
      await stream.until({ event: 'ready' });
      await Promise.all([server.stop(), stream.ended]);
      expect(stream.events.at(-1).code).toBe('SERVICE_UNAVAILABLE');
    }
  });
});

test("a restore brings a space back under a new key, and the key-encryption key's checks cover it", async () => {
  await sql`delete from vault.vaults where user_id not like 'space:%'`;
  const id = await newSpace();
  const before = (await as(ada, id).key()).body;
  await as(ada, id).put('list', { title: 'Milk' });
  const file = join(scratchFolder(), 'mana.backup');
  expect(await runMana(['backup', file], stack.env)).toMatchObject({ code: 0 });

  const env = {
    ...stack.env,
    DATABASE_URL: await createDatabase(),
    MANA_AUTH_KEK: randomBytes(32).toString('base64'),
  };
  expect((await runMana(['restore', file], env)).output).toContain(before.kekId);
  const withBoth = { ...env, MANA_PREVIOUS_KEKS: stack.env.MANA_AUTH_KEK };
  expect(await runMana(['restore', file], withBoth)).toMatchObject({ code: 0 });
  const rewrapping = await startService(vaultService, withBoth);
  const { kekId } = (await rewrapping.internal('GET', '/api/v1/internal/kek')).body;
  await rewrapping.internal('POST', '/api/v1/internal/kek/rewrap', { body: { kekId } });
  await rewrapping.stop();

  // Whoever joined after the backup has its key, and the restored vault knows nothing of them.
  const restored = await startService(vaultService, env);
  expect((await as(ada, id, restored).get('list')).body.data).toEqual({ title: 'Milk' });
  expect((await as(ada, id, restored).key()).body).toMatchObject({
    kekId,
    previousKeys: [{ masterKey: before.masterKey }],
  });
  await restored.stop();
});
