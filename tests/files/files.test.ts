import { afterAll, describe, expect, test } from 'bun:test';
import { hash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { createClient, unwrap } from '@mana/client';
import { MIB } from '@mana/shared-hono';
import {
  createDatabase,
  createUser,
  eventually,
  runMana,
  scratchFolder,
  serve,
  startProcesses,
  startStack,
  systemProgram,
} from '@mana/testkit';
import { heldBody } from '@mana/testkit/held-body';
import { startS3 } from '@mana/testkit/s3';
import postgres from 'postgres';
import { startCaddy } from '../infra/caddy.fixture.ts';

const BYTES = randomBytes(3 * MIB);
const digest = (bytes) => hash('sha256', Buffer.from(bytes));

const app = serve(() => new Response("the app's own"));
const stack = await startStack({ GATEWAY_MOUNTS: `/api/v1/files/own ${app.url}` });
const split = await startProcesses({
  services: ['gateway', 'vault', 'vault'],
  env: Object.fromEntries(['DATABASE_URL', 'MANA_AUTH_URL'].map((name) => [name, stack.env[name]])),
});
const caddy = systemProgram('caddy') && (await startCaddy(new URL(split.get('gateway').url).port));
const sql = postgres(stack.env.DATABASE_URL, { max: 2 });
afterAll(() => Promise.all([stack.stop(), split.stop(), caddy?.process.stop(), app.stop(), sql.end()]));

const { token, id: userId } = await createUser(stack.env);
const vaults = split.all.filter(({ name }) => name === 'vault');

const send = (url, method, id, { headers, ...init } = {}) =>
  fetch(`${url}/api/v1/files/${id}`, {
    method,
    ...init,
    headers: { authorization: `Bearer ${token}`, ...headers },
  });
const contentsOf = (id) => sql`
  select state, (select count(*)::int from vault.file_pieces where content_id = id) as pieces
  from vault.file_contents where file_id = ${id} order by state`;

/** An upload whose first pieces are stored while the client still holds the rest: so nothing on the way gathers it. */
async function begin(url, id, headers, hasPiece = async () => (await contentsOf(id)).at(-1).pieces > 1) {
  const { body, release } = heldBody(BYTES, 2.5 * MIB);
  const cut = new AbortController();
  const reply = send(url, 'PUT', id, { body, headers, signal: cut.signal }).catch(() => undefined);
  await eventually(hasPiece);
  return { reply, release, cut: () => cut.abort() };
}

const ways = { 'one process': stack.url, 'a gateway over HTTP': split.get('gateway').url };
if (caddy) ways.Caddy = caddy.url;

describe.each(Object.entries(ways))('through %s', (way, url) => {
  const stated = { 'content-length': String(BYTES.length) };

  test.each([[stated], [{}]])(
    'an upload streams in, and comes back whole and in part (%j)',
    async (headers) => {
      const id = crypto.randomUUID();
      const { reply, release } = await begin(url, id, headers);
      release();
      expect(await (await reply).json()).toMatchObject({ id, size: BYTES.length });
      expect(digest(await (await send(url, 'GET', id)).bytes())).toBe(digest(BYTES));
      const part = await send(url, 'GET', id, { headers: { range: 'bytes=2000000-2000009' } });
      expect([part.status, part.headers.get('content-length')]).toEqual([206, '10']);
      expect(digest(await part.bytes())).toBe(digest(BYTES.subarray(2_000_000, 2_000_010)));
      expect((await send(url, 'HEAD', id)).headers.get('content-length')).toBe(String(BYTES.length));
    },
  );

  test.each([[stated], [{}]])('a cut upload does not pass for a whole one (%j)', async (headers) => {
    const id = crypto.randomUUID();
    await send(url, 'PUT', id, { body: 'earlier' });
    (await begin(url, id, headers)).cut();
    await eventually(async () => (await contentsOf(id)).length === 1);
    expect(await (await send(url, 'GET', id)).text()).toBe('earlier');
  });

  // Debian's Caddy is older than compose's, and ends a reply that broke off as if it were whole.
  test.skipIf(way === 'Caddy')('nor does a download whose bytes go meanwhile', async () => {
    const id = crypto.randomUUID();
    await send(url, 'PUT', id, { body: BYTES });
    await sql`
      delete from vault.file_pieces using vault.files
      where files.id = ${id} and files.content_id = file_pieces.content_id and number = 9`;
    await expect(send(url, 'GET', id).then((reply) => reply.bytes())).rejects.toThrow();
  });

  test('a file past the limit is refused before it is sent', async () => {
    const trickle = new ReadableStream({
      pull: (stream) => Bun.sleep(5).then(() => stream.enqueue(BYTES.subarray(0, 16_384))),
    });
    const headers = { 'content-length': String(1024 * MIB + 1) };
    const reply = await send(url, 'PUT', 'huge', { body: trickle, headers });
    expect((await reply.json()).error).toMatchObject({
      code: 'PAYLOAD_TOO_LARGE',
      details: { limit: 1024 * MIB },
    });
  });
});

test('an app that is mounted among the files keeps its path and its body limit', async () => {
  expect(await (await send(stack.url, 'PUT', 'own', { body: 'x' })).text()).toBe("the app's own");
  expect((await send(stack.url, 'PUT', 'own', { body: BYTES })).status).toBe(413);
});

test('an upload does not outlast its sign-in', async () => {
  const leaving = await createUser(stack.env);
  const authorization = `Bearer ${leaving.token}`;
  const { reply, release } = await begin(stack.url, 'late', { authorization });
  await stack.api('POST', '/api/v1/auth/logout', leaving);
  await eventually(async () => (await stack.api('GET', '/api/v1/files', leaving)).status === 401);
  release();
  expect((await reply).status).toBe(401);
  await eventually(async () => (await contentsOf('late')).length === 0);
});

test('a backup brings back encrypted and plain files, and the export has them', async () => {
  const login = { email: 'ada@example.org', password: 'a long enough password' };
  const ada = createClient({ baseUrl: stack.url });
  unwrap(await ada.auth.signUp(login));
  const bytes = BYTES.subarray(0, 600_000);
  for (const id of ['plain', 'secret'])
    unwrap(await ada.files.upload(bytes, { id, encrypt: id === 'secret' }));
  const { services } = await unwrap(await ada.account.exportData()).json();
  expect(digest(Buffer.from(services.vault.files[0].base64, 'base64'))).toBe(digest(bytes));
  ada.close();

  await sql`delete from vault.file_pieces using vault.file_contents where id = content_id and owner_id = ${userId}`;
  const [file, DATABASE_URL] = [join(scratchFolder(), 'mana.backup'), await createDatabase()];
  expect(await runMana(['backup', file], stack.env)).toMatchObject({ code: 0 });
  expect(await runMana(['restore', file], { ...stack.env, DATABASE_URL })).toMatchObject({ code: 0 });
  const restored = await startStack({ DATABASE_URL });
  const again = createClient({ baseUrl: restored.url });
  unwrap(await again.auth.signIn(login));
  for (const id of ['plain', 'secret']) {
    expect(digest(await unwrap(await again.files.download(id)).blob.bytes())).toBe(digest(bytes));
  }
  again.close();
  await restored.stop();
});

test('vaults that are killed in uploads to Postgres and S3 leave the earlier file, and no rubbish', async () => {
  const s3 = await startS3();
  const { url } = split.get('gateway');
  await send(url, 'PUT', 'killed', { body: 'earlier' });
  await vaults[1].restart(s3.env);
  const toPostgres = await begin(vaults[0].url, 'killed');
  const toS3 = await begin(vaults[1].url, 'killed', {}, async () => (await s3.keys()).length > 0);
  await Promise.all(vaults.map((vault) => vault.process().stop('SIGKILL')));
  expect([await toPostgres.reply, await toS3.reply]).toEqual([undefined, undefined]);

  await vaults[1].restart(s3.env);
  // In place of waiting for the leases to run out.
  await sql`update vault.file_contents set expires_at = now() where state = 'uploading'`;
  await eventually(async () => (await contentsOf('killed')).length === 1, 30_000);
  expect([await s3.keys(), await (await send(url, 'GET', 'killed')).text()]).toEqual([[], 'earlier']);

  // One of these meets the replica that is still down, and goes on to the other.
  for (const id of ['a', 'b'])
    expect((await (await send(url, 'PUT', id, { body: BYTES })).json()).size).toBe(BYTES.length);
  expect(
    (await runMana(['backup', join(scratchFolder(), 'b')], { ...stack.env, ...s3.env })).output,
  ).toContain('S3');
  await s3.stop();
});
