import { afterAll, describe, expect, test } from 'bun:test';
import { hash, randomBytes } from 'node:crypto';
import { generateMasterKey, newFileHeader, sealFileHeader } from '@mana/shared-crypto';
import { MIB } from '@mana/shared-hono';
import { eventually, SERVICE_KEY, startService } from '@mana/testkit';
import { heldBody } from '@mana/testkit/held-body';
import { startS3 } from '@mana/testkit/s3';
import { readConfig } from '../config.ts';
import { service } from '../main.ts';
import { keyIn, startVault } from '../vault.fixture.ts';

const LIMITS = { VAULT_MAX_FILE_BYTES: String(5 * MIB), VAULT_FILE_QUOTA_BYTES: String(8 * MIB) };
/** More than two pieces in either store. */
const LARGE = randomBytes(4 * MIB + 1234);
const digest = (bytes) => hash('sha256', Buffer.from(bytes));

const s3 = await startS3();
const servers = { postgres: await startVault(LIMITS), s3: await startVault({ ...LIMITS, ...s3.env }) };
afterAll(() => Promise.all([servers.postgres.stop(), servers.s3.stop(), s3.stop()]));

async function userOf(server, url = server.url, id = undefined) {
  const caller = await server.caller(id);
  const send = (method, path, { headers, ...init } = {}) =>
    fetch(`${url}/api/v1/files${path}`, {
      method,
      ...init,
      headers: { authorization: `Bearer ${caller.token}`, ...headers },
    });
  const json = async (...request) => {
    const reply = await send(...request);
    return { status: reply.status, ...(await reply.json()) };
  };
  const pieces = async () => {
    if (server === servers.s3) {
      return (await s3.keys()).filter((key) => key.includes(hash('sha256', caller.id).slice(0, 32))).length;
    }
    const rows = await server.sql`
      select from file_pieces join file_contents on id = content_id where owner_id = ${caller.id}`;
    return rows.length;
  };
  const states = async () =>
    (
      await server.sql`select state from file_contents where owner_id = ${caller.id} order by 1`.values()
    ).flat();
  return {
    ...caller,
    send,
    json,
    pieces,
    states,
    post: (method, path, body) =>
      json(method, path, { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
    put: (id, body, headers) => json('PUT', `/${id}`, { body, headers }),
    text: async (id) => (await send('GET', `/${id}`)).text(),
    used: async () => (await json('GET', '')).usedBytes,
    /** An upload of LARGE, of which at least one piece is stored. */
    async begin(id, { stated = true } = {}) {
      const before = await pieces();
      const { body, release } = heldBody(LARGE, 3 * MIB);
      const cut = new AbortController();
      const headers = stated ? { 'content-length': String(LARGE.length) } : {};
      const reply = json('PUT', `/${id}`, { body, headers, signal: cut.signal }).catch(() => undefined);
      await eventually(async () => (await pieces()) > before);
      return {
        cut: () => cut.abort(),
        finish() {
          release();
          return reply;
        },
      };
    },
  };
}

describe.each(Object.entries(servers))('in %s', (_store, server) => {
  test('a file comes back whole and in any part', async () => {
    const user = await userOf(server);
    const stored = await user.put('memo?name=Grüße "1".mp3', LARGE, { 'content-type': 'audio/mpeg' });
    expect(stored).toMatchObject({
      status: 200,
      name: 'Grüße "1".mp3',
      type: 'audio/mpeg',
      size: LARGE.length,
    });
    const whole = await user.send('GET', '/memo');
    expect(digest(await whole.bytes())).toBe(digest(LARGE));
    expect(whole.headers.get('content-disposition')).toBe(
      `attachment; filename="Gr__e _1_.mp3"; filename*=UTF-8''Gr%C3%BC%C3%9Fe%20%221%22.mp3`,
    );
    expect((await user.send('HEAD', '/memo')).headers.get('content-length')).toBe(String(LARGE.length));

    const size = LARGE.length;
    for (const [range, start, end] of [
      ['0-0', 0, 1],
      [`${2 * MIB - 1}-${2 * MIB}`, 2 * MIB - 1, 2 * MIB + 1],
      ['1000-', 1000, size],
      ['-10', size - 10, size],
      [`${size - 1}-${'9'.repeat(30)}`, size - 1, size],
    ]) {
      const part = await user.send('GET', '/memo', { headers: { range: `bytes=${range}` } });
      expect([part.status, part.headers.get('content-range')]).toEqual([
        206,
        `bytes ${start}-${end - 1}/${size}`,
      ]);
      expect(digest(await part.bytes())).toBe(digest(LARGE.subarray(start, end)));
    }
  });

  test('replacing and deleting give back the quota and the bytes', async () => {
    const user = await userOf(server);
    await user.put('a', LARGE);
    await user.put('a', 'short');
    await user.put('empty');
    expect([await user.text('a'), await user.text('empty'), await user.used()]).toEqual(['short', '', 5]);
    await eventually(async () => (await user.pieces()) === 1);
    expect(await user.json('DELETE', '/a')).toEqual({ status: 200, success: true });
    expect((await user.json('DELETE', '/a')).code).toBe('RESOURCE_NOT_FOUND');
    expect(await user.used()).toBe(0);
    await eventually(async () => (await user.pieces()) === 0);
  });

  test.each([true, false])(
    'a cut upload leaves the earlier file and nothing else (length stated: %p)',
    async (stated) => {
      const user = await userOf(server);
      await user.put('a', 'earlier');
      const upload = await user.begin('a', { stated });
      expect(await user.text('a')).toBe('earlier');
      upload.cut();
      await eventually(async () => (await user.states()).length === 1);
      expect([await user.text('a'), await user.pieces(), await user.used()]).toEqual(['earlier', 1, 7]);
    },
  );

  test('the export holds the bytes, and erasure takes them, with those of a running upload', async () => {
    const [user, other] = [await userOf(server), await userOf(server)];
    const bytes = LARGE.subarray(0, 2 * MIB + 2);
    await Promise.all([user.put('a?name=A', bytes), user.put('b'), other.put('a', 'stays')]);
    const path = `/api/v1/internal/user-data/${user.id}`;
    expect((await server.internal('GET', `${path}/summary`)).body.files).toBe(2);
    const { files } = (await server.internal('GET', path)).body;
    expect(files.map(({ id, name, base64 }) => [id, name, digest(Buffer.from(base64, 'base64'))])).toEqual([
      ['a', 'A', digest(bytes)],
      ['b', null, digest('')],
    ]);

    const upload = await user.begin('c');
    expect((await server.internal('DELETE', path)).status).toBe(200);
    expect((await upload.finish()).code).toBe('CONFLICT');
    await eventually(async () => (await user.pieces()) === 0);
    expect(await user.states()).toEqual([]);
    expect(await server.sql`select from file_accounts where owner_id = ${user.id}`).toHaveLength(0);
    expect(await other.text('a')).toBe('stays');
  });
});

describe('with S3', () => {
  const server = servers.s3;

  test('files from before stay readable, and those in S3 say what they lack without it', async () => {
    const before = await userOf(servers.postgres);
    await before.put('old', 'in Postgres');
    const switched = await startService(service, { ...servers.postgres.env, ...s3.env });
    const after = await userOf(servers.postgres, switched.url, before.id);
    await after.put('new', 'in S3');
    expect([await after.text('old'), await after.text('new'), await before.pieces()]).toEqual([
      'in Postgres',
      'in S3',
      1,
    ]);
    expect(await before.json('GET', '/new')).toMatchObject({
      status: 503,
      message: expect.stringContaining('S3_BUCKET'),
    });
    await switched.stop();
  });

  test('after a restore, a file without its objects is reported, and erasure finds objects without a file', async () => {
    const user = await userOf(server);
    const [{ etag }] = [await user.put('lost', 'deleted since'), await user.put('stray', 'uploaded since')];
    await s3.client.delete((await s3.keys()).find((key) => key.includes(JSON.parse(etag))));
    await server.sql`
      with gone as (delete from files where owner_id = ${user.id} and id = 'stray' returning content_id)
      delete from file_contents where id in (select content_id from gone)`;
    expect((await user.json('GET', '/lost')).message).toContain('missing from the store');
    const path = `/api/v1/internal/user-data/${user.id}`;
    expect((await server.internal('GET', path)).body.files).toMatchObject([{ id: 'lost', incomplete: true }]);
    expect(await user.pieces()).toBe(1);
    await server.internal('DELETE', path);
    expect(await user.pieces()).toBe(0);
  });

  test('an upload that is cut before its first piece leaves nothing', async () => {
    const user = await userOf(server);
    const cut = new AbortController();
    const init = { body: heldBody(LARGE, 1).body, headers: { 'content-length': '1000' }, signal: cut.signal };
    user.send('PUT', '/a', init).catch(() => undefined);
    await eventually(async () => (await user.states()).length === 1);
    cut.abort();
    await eventually(async () => (await user.states()).length === 0);
    expect(await user.pieces()).toBe(0);
  });

  test('an outage is a 503 that loses nothing, and what was deleted meanwhile is swept afterwards', async () => {
    const user = await userOf(server);
    await Promise.all([user.put('kept', 'kept'), user.put('deleted', 'deleted')]);
    await s3.stop();
    expect([(await user.put('kept', 'new')).status, (await user.json('GET', '/kept')).status]).toEqual([
      503, 503,
    ]);
    expect((await user.json('DELETE', '/deleted')).status).toBe(200);
    await s3.restart();
    await server.sql`update file_contents set expires_at = now() where state = 'discarded'`;
    await eventually(async () => (await user.states()).length === 1, 30_000);
    expect([await user.text('kept'), await user.pieces()]).toEqual(['kept', 1]);
  });

  test('half a configuration stops the start', () => {
    const { S3_BUCKET: _bucket, ...rest } = server.env;
    expect(() => readConfig(rest)).toThrow('S3_BUCKET: must be set');
    expect(() => readConfig({ ...server.env, S3_ENDPOINT: '' })).toThrow('S3_ENDPOINT: must be set');
  });
});

describe('the rules', () => {
  const server = servers.postgres;
  const chunked = (bytes) => ReadableStream.from([bytes]);

  test('of parallel uploads, exactly those that fit are stored', async () => {
    const user = await userOf(server);
    const bytes = LARGE.subarray(0, MIB + 1);
    const replies = await Promise.all(Array.from({ length: 12 }, (_, id) => user.put(id, bytes)));
    expect(replies.map(({ code = 'ok' }) => code).sort()).toEqual([
      ...Array(5).fill('QUOTA_EXCEEDED'),
      ...Array(7).fill('ok'),
    ]);
    expect(await user.used()).toBe(7 * bytes.length);
  });

  test('a running upload holds its room, and uploads to one id share theirs', async () => {
    const user = await userOf(server);
    const uploads = [await user.begin('a'), await user.begin('a')];
    expect((await user.put('b', LARGE)).code).toBe('QUOTA_EXCEEDED');
    expect((await user.put('b', chunked(LARGE))).code).toBe('QUOTA_EXCEEDED');
    for (const upload of uploads) expect((await upload.finish()).status).toBe(200);
    expect((await user.put('a', chunked(LARGE))).status).toBe(200);
    expect(await user.used()).toBe(LARGE.length);
    await eventually(async () => (await user.states()).length === 1);
  });

  test('a slow upload renews its lease, and so is not swept away', async () => {
    const user = await userOf(server);
    const upload = await user.begin('a');
    const lease = async () =>
      (await server.sql`select expires_at from file_contents where owner_id = ${user.id}`)[0].expires_at;
    const first = await lease();
    await eventually(async () => (await lease()) > first);
    expect((await upload.finish()).status).toBe(200);
  });

  test('a file past the limit is refused, by its length before it is sent', async () => {
    const user = await userOf(server);
    const bytes = Buffer.alloc(5 * MIB + 1);
    const refusal = { status: 413, code: 'PAYLOAD_TOO_LARGE', error: { details: { limit: 5 * MIB } } };
    const stated = { 'content-length': String(bytes.length) };
    expect(await user.put('a', heldBody(bytes, 1).body, stated)).toMatchObject(refusal);
    expect(await user.put('a', chunked(bytes))).toMatchObject(refusal);
    await eventually(async () => (await user.states()).length === 0);
  });

  test.each([
    ['as it is written', 'trigger refuse after insert on file_pieces'],
    ['at its commit', 'constraint trigger refuse after insert on file_pieces initially deferred'],
  ])('a last piece that Postgres refuses %s fails the upload', async (_when, trigger) => {
    const user = await userOf(server);
    await user.put('a', 'earlier');
    await server.sql.unsafe(`
      create function refuse() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
      create ${trigger} for each row execute function refuse()`);
    const { status } = await user.put('a', 'new');
    await server.sql.unsafe('drop trigger refuse on file_pieces; drop function refuse');
    expect([status >= 500, await user.text('a')]).toEqual([true, 'earlier']);
  });

  test('the number of files is bounded', async () => {
    const user = await userOf(server);
    await user.put('a');
    await server.sql`update file_accounts set file_count = 100000 where owner_id = ${user.id}`;
    expect([(await user.put('b')).code, (await user.put('a', 'x')).status]).toEqual(['QUOTA_EXCEEDED', 200]);
  });

  test('the list pages in both orders', async () => {
    const user = await userOf(server);
    for (const id of ['b', 'a', 'C']) await user.put(id, id);
    const page = async (query) => {
      const { files, nextCursor } = await user.json('GET', `?limit=2&${query}`);
      return [files.map(({ id }) => id).join(''), nextCursor];
    };
    expect([await page(''), await page('cursor=a')]).toEqual([
      ['Ca', 'a'],
      ['b', null],
    ]);
    expect([await page('order=desc'), await page('order=desc&cursor=a')]).toEqual([
      ['ba', 'a'],
      ['C', null],
    ]);
  });

  test('conditions and odd ranges', async () => {
    const user = await userOf(server);
    const { etag: old } = await user.put('a', 'old');
    const { etag } = await user.put('a', '0123456789', { 'if-match': old });
    const statusOf = async (method, headers) => (await user.send(method, '/a', { headers })).status;
    expect(await statusOf('PUT', { 'if-match': old })).toBe(412);
    expect(await statusOf('PUT', { 'if-none-match': '*' })).toBe(412);
    expect(await statusOf('DELETE', { 'if-match': old })).toBe(412);
    expect(await statusOf('GET', { 'if-match': old })).toBe(412);
    expect(await statusOf('GET', { 'if-none-match': etag })).toBe(304);
    expect(await statusOf('GET', { range: 'bytes=1-2', 'if-range': old })).toBe(200);
    expect(await statusOf('GET', { range: 'bytes=1-2', 'if-range': etag })).toBe(206);
    for (const range of ['bytes=2-1', 'bytes=-', 'bytes=0-1,3-4', 'lines=1-2']) {
      expect(await statusOf('GET', { range })).toBe(200);
    }
    for (const range of ['bytes=10-', 'bytes=-0']) {
      const { status, headers } = await user.send('GET', '/a', { headers: { range } });
      expect([status, headers.get('content-range')]).toEqual([416, 'bytes */10']);
    }
  });

  test.each([
    ['text/html', 'application/octet-stream'],
    ['TEXT/HTML; charset=utf-8', 'application/octet-stream'],
    ['image/svg+xml', 'application/octet-stream'],
    ['audio/x+xml', 'application/octet-stream'],
    ['text/javascript', 'application/octet-stream'],
    ['multipart/x-mixed-replace; boundary=a', 'application/octet-stream'],
    ['image/png; a=b, text/html', 'image/png'],
    ['audio/webm;codecs=opus', 'audio/webm;codecs=opus'],
  ])('%s is served as %s, and never as a page', async (type, served) => {
    const user = await userOf(server);
    expect((await user.put('index.html', '<p>', { 'content-type': type })).type).toBe(type);
    expect((await user.send('GET', '/index.html')).headers.toJSON()).toMatchObject({
      'content-type': served,
      'content-disposition': expect.stringMatching(/^attachment;/),
      'content-security-policy': "default-src 'none'; sandbox",
      'x-content-type-options': 'nosniff',
    });
  });

  test('a bad name or type is refused by name', async () => {
    const user = await userOf(server);
    expect((await user.put('a?name=a%0D%0Ab', 'x')).message).toContain('name');
    expect((await user.put('a', 'x', { 'content-type': 'png' })).message).toContain('Content-Type');
    expect(await user.states()).toEqual([]);
  });

  test('a link opens one version of one file, until it expires', async () => {
    let ahead = 0;
    const replica = await startService(service, server.env, { now: () => Date.now() + ahead });
    const user = await userOf(server);
    await Promise.all([user.put('a', 'for the link'), user.put('b', 'not')]);
    const link = (await user.post('POST', '/a/link', { expiresInSeconds: 600 })).url.replace(
      /^.*?\/api/,
      '/api',
    );
    const open = async (path, headers) => {
      const { body } = await replica.api('GET', path, { headers });
      return body.code ?? body;
    };
    expect([await open(link), await open(link, { range: 'bytes=-4' })]).toEqual(['for the link', 'link']);
    expect(await open(link.replace('/a/', '/b/'))).toBe('RESOURCE_NOT_FOUND');
    expect(await open(link.replace(/\.1/, '.2'))).toBe('RESOURCE_NOT_FOUND');
    ahead = 601_000;
    expect(await open(link)).toBe('PERMISSION_DENIED');
    ahead = 0;
    await user.put('a', 'replaced');
    expect(await open(link)).toBe('RESOURCE_NOT_FOUND');
    await replica.stop();
  });

  test("a service's file is the user's, within the same quota, and never passes for encrypted", async () => {
    const user = await userOf(server);
    const path = `/api/v1/internal/files/${user.id}`;
    const headers = { 'x-service-key': SERVICE_KEY, 'content-type': 'image/png' };
    const put = async (id) =>
      (
        await fetch(`${server.url}${path}/${id}?name=cat.png&envelope=x`, {
          method: 'PUT',
          headers,
          body: LARGE,
        })
      ).status;
    expect([await put('cat'), await put('cat'), await put('dog')]).toEqual([200, 200, 413]);
    expect((await server.internal('GET', path)).body).toMatchObject({
      usedBytes: LARGE.length,
      quotaBytes: 8 * MIB,
    });
    expect(await user.json('GET', '/cat/info')).toMatchObject({
      name: 'cat.png',
      type: 'image/png',
      envelope: null,
    });
    const read = await fetch(`${server.url}${path}/cat`, { headers });
    expect([read.headers.get('content-type'), digest(await read.bytes())]).toEqual([
      'image/png',
      digest(LARGE),
    ]);
  });

  test('an envelope must be under the current key, but a rotation does not fail a running upload', async () => {
    const user = await userOf(server);
    const under = (key) => sealFileHeader(newFileHeader({ size: 1, name: null, type: 'a/b' }), key, 'a');
    const idWith = (envelope) => `a?envelope=${encodeURIComponent(envelope)}`;
    expect((await user.put(idWith(await under(await generateMasterKey())), 'x')).code).toBe(
      'VAULT_NOT_INITIALISED',
    );
    const old = await under(await keyIn((await user.vault('POST', '/init')).body));
    const upload = await user.begin(idWith(old));
    const envelope = await under(await keyIn((await user.vault('POST', '/rotate')).body));
    expect((await upload.finish()).envelope).toBe(old);
    expect((await user.put(idWith(old), 'x')).code).toBe('KEY_OUTDATED');

    const replace = async (envelope, replaces) =>
      (await user.post('PUT', '/a/envelope', { envelope, replaces })).code;
    expect(await replace(old, old)).toBe('KEY_OUTDATED');
    expect(await replace(envelope, envelope)).toBe('CONFLICT');
    expect([await replace(envelope, old), await replace(envelope, old)]).toEqual([undefined, undefined]);
    expect((await user.json('GET', '/a/info')).envelope).toBe(envelope);
  });
});

test("a request that names a space never reaches the caller's own files, even with no word on its members", async () => {
  const ada = await userOf(servers.postgres);
  await ada.put('memo', 'mine');
  const headers = { 'x-mana-space': crypto.randomUUID() };
  for (const [method, path, body] of [
    ['GET', ''],
    ['GET', '/memo/info'],
    ['PUT', '/memo', 'ours'],
    ['POST', '/memo/link'],
    ['DELETE', '/memo'],
  ]) {
    expect(await ada.json(method, path, { body, headers })).toMatchObject({
      status: 503,
      message: expect.stringContaining('Membership'),
    });
  }
  expect(await ada.text('memo')).toBe('mine');
});
