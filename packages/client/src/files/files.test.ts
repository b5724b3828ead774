import { expect, test } from 'bun:test';
import { hash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { envelopeKeyId } from '@mana/shared-crypto';
import { MIB } from '@mana/shared-hono';
import { eventually, SERVICE_KEY, scratchFolder, startChild, systemProgram } from '@mana/testkit';
import { addRecoveryCode, startPlatform } from '../client.fixture.ts';
import { unwrap } from '../index.ts';

const { stack, sql, signUp, signIn } = await startPlatform({ VAULT_FILE_QUOTA_BYTES: String(4 * MIB) });

const MEMO = randomBytes(1.5 * MIB + 7);
const digest = (bytes) => hash('sha256', Buffer.from(bytes));
const note = (text) => new File([text], 'saffron.txt', { type: 'text/x-secret' });
const textOf = async ({ files }, id) => unwrap(await files.download(id)).blob.text();
const keyIdsOf = async ({ me }) =>
  (await sql`select envelope from vault.files where owner_id = ${me.id} order by id`).map(({ envelope }) =>
    envelopeKeyId(envelope),
  );

function storeAsService({ me }, id, body) {
  const headers = { 'x-service-key': SERVICE_KEY, 'content-type': 'image/png' };
  const url = `${stack.env.MANA_VAULT_URL}/api/v1/internal/files/${me.id}/${id}?name=cat.png`;
  return fetch(url, { method: 'PUT', headers, body });
}

test('the server sees neither bytes, name nor type, and another device reads them', async () => {
  const ada = await signUp();
  const file = unwrap(await ada.files.upload(note('in the attic')));
  expect(file).toMatchObject({ name: 'saffron.txt', type: 'text/x-secret', size: 12, encrypted: true });
  const [{ stored }] = await sql`
    select f::text || encode(bytes, 'escape') as stored from vault.files f join vault.file_pieces using (content_id)
    where id = ${file.id}`;
  expect(stored + ada.network.sent).not.toMatch(/saffron|x-secret|attic/);

  const laptop = await signIn(ada.login);
  expect(unwrap(await laptop.files.list())).toEqual({ items: [file], unreadable: [], nextCursor: null });
  expect(await textOf(laptop, file.id)).toBe('in the attic');
  expect(await textOf(laptop, unwrap(await ada.files.upload(new Uint8Array())).id)).toBe('');
  unwrap(await laptop.files.remove(file.id));
  expect((await ada.files.get(file.id)).error.code).toBe('RESOURCE_NOT_FOUND');
});

test.each([true, false])(
  'a part is fetched alone, and both ways show progress (encrypted: %p)',
  async (encrypt) => {
    const ada = await signUp();
    const [up, down] = [[], []];
    const { id } = unwrap(
      await ada.files.upload(MEMO, { encrypt, onProgress: ({ loaded }) => up.push(loaded) }),
    );
    const { stream } = unwrap(await ada.files.stream(id, { onProgress: ({ loaded }) => down.push(loaded) }));
    expect(digest(await new Response(stream).bytes())).toBe(digest(MEMO));
    expect(up.length).toBeGreaterThan(2);
    for (const steps of [up, down]) {
      expect([steps.at(-1), steps]).toEqual([MEMO.length, steps.toSorted((a, b) => a - b)]);
    }

    let fetched;
    ada.network.intercept = async (_request, pass) => {
      const reply = await pass();
      fetched = Number(reply.headers.get('content-length'));
      return reply;
    };
    const part = async (range) => digest(await unwrap(await ada.files.download(id, range)).blob.bytes());
    expect(await part({ start: MIB - 5, end: MIB + 5 })).toBe(digest(MEMO.subarray(MIB - 5, MIB + 5)));
    expect(fetched).toBe(encrypt ? 2 * 65_552 : 10);
    expect(await part({ start: MIB, end: 9 * MIB })).toBe(digest(MEMO.subarray(MIB)));
    expect((await ada.files.download(id, { start: -1 })).error.code).toBe('VALIDATION_FAILED');
  },
);

test('a cancelled upload leaves the earlier file, and a download can be cancelled too', async () => {
  const ada = await signUp();
  const cancelling = () => {
    const controller = new AbortController();
    return { signal: controller.signal, onProgress: () => controller.abort() };
  };
  const { id } = unwrap(await ada.files.upload(MEMO));
  expect((await ada.files.upload(randomBytes(2 * MIB), { id, ...cancelling() })).error.details).toEqual({
    cancelled: true,
  });
  expect((await ada.files.download(id, cancelling())).error.details).toEqual({ cancelled: true });
  await eventually(
    async () => (await sql`select from vault.file_contents where file_id = ${id}`).length === 1,
  );
  expect(digest(await unwrap(await ada.files.download(id)).blob.bytes())).toBe(digest(MEMO));
});

test('a download that stands still, breaks off or is short is an error', async () => {
  const ada = await signUp();
  const { id } = unwrap(await ada.files.upload(note('whole'), { encrypt: false }));
  for (const [source, code] of [
    [{}, 'TIMEOUT'],
    [{ pull: (stream) => stream.error(new Error('reset')) }, 'NETWORK_ERROR'],
    [{ pull: (stream) => stream.close() }, 'NETWORK_ERROR'],
  ]) {
    const info = unwrap(await ada.request('GET', `/api/v1/files/${id}/info`));
    ada.network.intercept = async (request) =>
      request.endsWith('/info') ? Response.json(info) : new Response(new ReadableStream(source));
    expect((await ada.files.download(id, { timeoutMs: 50 })).error.code).toBe(code);
  }
});

test('a file that is replaced between its description and its bytes is read anew', async () => {
  const ada = await signUp();
  const { id } = unwrap(await ada.files.upload(note('old')));
  ada.network.intercept = (request, pass) => {
    if (request !== `GET /api/v1/files/${id}`) return undefined;
    ada.network.intercept = undefined;
    return ada.files.upload(note('newer'), { id }).then(pass);
  };
  expect(await textOf(ada, id)).toBe('newer');
});

test('what will not fit or is malformed is refused before it is sent', async () => {
  const ada = await signUp();
  const { id } = unwrap(await ada.files.upload(Buffer.alloc(3 * MIB)));
  const codeOf = async (...call) => (await ada.files.upload(...call)).error?.code;
  expect(await codeOf(MEMO)).toBe('QUOTA_EXCEEDED');
  expect(await codeOf('text')).toBe('VALIDATION_FAILED');
  expect(await codeOf(note(''), { name: 'a\nb' })).toBe('VALIDATION_FAILED');
  expect(await codeOf(note(''), { type: 'png' })).toBe('VALIDATION_FAILED');
  expect(ada.network.count(/^PUT/)).toBe(1);
  expect(await codeOf(MEMO, { id })).toBeUndefined();
  expect(await codeOf(note(''), { name: '語'.repeat(255), type: `a/b;${'"'.repeat(251)}` })).toBeUndefined();
});

test("a service's file is listed, read and linked as not encrypted, with no vault", async () => {
  const ada = await signUp();
  await storeAsService(ada, 'cat', 'a picture');
  expect(unwrap(await ada.files.list()).items).toMatchObject([
    { name: 'cat.png', type: 'image/png', encrypted: false },
  ]);
  expect(await textOf(ada, 'cat')).toBe('a picture');
  const { url, expiresAt } = unwrap(await ada.files.link('cat'));
  expect([await (await fetch(url)).text(), typeof expiresAt]).toEqual(['a picture', 'string']);
  expect(ada.network.count(/encryption-vault/)).toBe(0);
});

test('no other file passes for the one that the user encrypted', async () => {
  const ada = await signUp();
  for (const id of ['a', 'b', 'c']) unwrap(await ada.files.upload(note(`file ${id}`), { id }));
  const where = (id) => sql`owner_id = ${ada.me.id} and id = ${id}`;
  const [{ envelope }] = await sql`select envelope from vault.files where ${where('a')}`;
  await storeAsService(ada, 'a', 'forged');
  expect(unwrap(await ada.files.download('a')).encrypted).toBe(false);
  expect((await ada.files.download('a', { requireEncrypted: true })).error.code).toBe('DECRYPTION_FAILED');

  await sql`
    update vault.files set envelope = ${envelope}, name = null, type = 'application/octet-stream'
    where (${where('a')}) or (${where('b')})`;
  expect((await ada.files.download('a')).error.code).toBe('DECRYPTION_FAILED');
  const { items, unreadable } = unwrap(await ada.files.list({ cursor: 'a' }));
  expect([items.map(({ id }) => id), unreadable.map(({ id }) => id)]).toEqual([['c'], ['b']]);
});

test("an encrypted file's link is local, and never a page", async () => {
  const ada = await signUp();
  const { id } = unwrap(await ada.files.upload(new Blob(['<p>']), { type: 'text/html' }));
  const { url, type, release } = unwrap(await ada.files.link(id));
  const reply = await fetch(url);
  expect([type, reply.headers.get('content-type'), await reply.text()]).toEqual([
    'text/html',
    'application/octet-stream',
    '<p>',
  ]);
  release();
  await expect(fetch(url)).rejects.toThrow();
});

test('rotations strand no file, and reencrypt moves the encrypted ones without their bytes', async () => {
  const ada = await signUp();
  const laptop = await signIn(ada.login);
  unwrap(await laptop.files.upload(note('first'), { id: 'a' }));
  await storeAsService(ada, 'z', 'plain');
  const { keyId: second } = unwrap(await ada.vault.rotate());
  unwrap(await laptop.files.upload(note('second'), { id: 'b' }));
  expect((await keyIdsOf(ada))[1]).toBe(second);
  const recoveryCode = await addRecoveryCode(ada);
  const { keyId } = unwrap(await ada.vault.enableZeroKnowledge({ recoveryCode }));
  expect(await textOf(ada, 'a')).toBe('first');

  ada.network.lose('reply', /envelope$/, 1);
  expect(unwrap(await ada.reencrypt())).toEqual({ total: 3, checked: 3, rewritten: 2, failed: [] });
  expect(await keyIdsOf(ada)).toEqual([keyId, keyId, undefined]);
  expect(ada.network.count(/^PUT \/api\/v1\/files\/\w$/)).toBe(0);
  expect(unwrap(await ada.reencrypt()).rewritten).toBe(0);

  const locked = unwrap(await laptop.files.list());
  expect([locked.items.length, locked.unreadable.map(({ error }) => error.code)]).toEqual([
    1,
    ['VAULT_LOCKED', 'VAULT_LOCKED'],
  ]);
  unwrap(await laptop.vault.unlockWithRecoveryCode(recoveryCode));
  expect([await textOf(laptop, 'a'), await textOf(laptop, 'b')]).toEqual(['first', 'second']);
});

test('starting afresh deletes the encrypted files, and keeps the plain ones', async () => {
  const ada = await signUp();
  unwrap(await ada.files.upload(note('lost')));
  await storeAsService(ada, 'cat', 'a picture');
  unwrap(await ada.vault.enableZeroKnowledge({ recoveryCode: await addRecoveryCode(ada) }));
  const newPhone = await signIn(ada.login);
  unwrap(await newPhone.vault.startAfresh({ deleteRecords: true }));
  expect(unwrap(await newPhone.files.list())).toMatchObject({ items: [{ id: 'cat' }], unreadable: [] });
  expect(unwrap(await newPhone.files.usage())).toMatchObject({ usedBytes: 9, fileCount: 1 });
  const kept =
    await sql`select file_id from vault.file_contents where owner_id = ${ada.me.id} and state = 'stored'`;
  expect(kept.map(({ file_id }) => file_id)).toEqual(['cat']);
});

test.skipIf(!systemProgram('node', 'nodejs'))('Node streams an upload too', async () => {
  const [ada, outdir] = [await signUp(), scratchFolder()];
  const entrypoints = [join(import.meta.dirname, '../index.ts')];
  await Bun.build({ entrypoints, outdir, naming: 'client.mjs', target: 'browser' });
  const program = `
    const { createClient, unwrap } = await import('./client.mjs');
    const mana = createClient({ baseUrl: '${stack.url}' });
    unwrap(await mana.auth.signIn(${JSON.stringify(ada.login)}));
    const { id } = unwrap(await mana.files.upload(Buffer.alloc(1e6, 'ab')));
    console.log(await unwrap(await mana.files.download(id, { start: 999_997 })).blob.text());
    mana.close();`;
  const node = startChild(['node', '--input-type=module', '-e', program], { cwd: outdir });
  expect([await node.exited, node.output()]).toEqual([0, 'bab\n']);
});
