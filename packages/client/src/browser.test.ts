import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { envelopeKeyId, fromBase64, importMasterKey, keyIdOf } from '@mana/shared-crypto';
import { eventually, scratchFolder, serve, startChild, systemProgram } from '@mana/testkit';
import { addAuthenticator, chromiumPath, launchBrowser } from '@mana/testkit/browser';
import { startPlatform } from './client.fixture.ts';

const folder = scratchFolder();
await Bun.build({
  entrypoints: [join(import.meta.dirname, 'index.ts')],
  outdir: folder,
  naming: 'client.mjs',
  target: 'browser',
});

const APP = `
  import * as sdk from './client.mjs';
  const { createClient, defineModel, field, loadConfig, unwrap } = sdk;
  const notes = defineModel({ name: 'notes', fields: { id: field.string(), content: field.string().encrypted() } });
  const options = { models: { notes }, ...JSON.parse(new URLSearchParams(location.search).get('options')) };
  const mana = createClient({ baseUrl: unwrap(await loadConfig()).apiUrl, ...options });
  const contents = async () => unwrap(await mana.models.notes.list()).items.map((note) => note.content);
  const stored = () => new Promise((resolve) => {
    const opening = indexedDB.open('mana');
    opening.onsuccess = () => {
      const all = opening.result.transaction('items').objectStore('items').getAll();
      all.onsuccess = () => resolve(all.result);
    };
  });
  Object.assign(window, { mana, unwrap, contents, stored });`;

let apiUrl;
const site = serve((request) => {
  const { pathname } = new URL(request.url);
  const script = { headers: { 'content-type': 'text/javascript' } };
  if (pathname === '/config.json') return Response.json({ apiUrl });
  if (pathname === '/client.mjs') return new Response(Bun.file(join(folder, 'client.mjs')), script);
  if (pathname === '/app.mjs') return new Response(APP, script);
  const policy = `default-src 'none'; script-src 'self'; connect-src 'self' ${apiUrl}`;
  return new Response('<script type="module" src="/app.mjs"></script>', {
    headers: { 'content-type': 'text/html', 'content-security-policy': policy },
  });
});
afterAll(() => site.stop());
const siteUrl = `http://localhost:${site.port}`;
const { stack, sql } = await startPlatform({ CORS_ORIGINS: siteUrl });
apiUrl = `http://localhost:${new URL(stack.url).port}`;

const newLogin = () => ({ email: `${crypto.randomUUID()}@example.org`, password: 'a long enough password' });

async function dumpDatabase() {
  const tables = await sql`
    select table_schema, table_name from information_schema.tables
    where table_type = 'BASE TABLE' and table_schema not in ('pg_catalog', 'information_schema')`;
  const rows = await Promise.all(
    tables.map(
      ({ table_schema, table_name }) => sql`select t::text from ${sql(table_schema)}.${sql(table_name)} t`,
    ),
  );
  return rows
    .flat()
    .map(({ t }) => t)
    .join('\n');
}

describe.skipIf(!chromiumPath())('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  async function openTab(context, options) {
    const page = await context.newPage();
    await page.goto(`${siteUrl}/?options=${encodeURIComponent(JSON.stringify(options))}`);
    await eventually(() => page.evaluate(() => 'mana' in window));
    return page;
  }

  const write = (page, content) =>
    page.evaluate(async (content) => unwrap(await mana.models.notes.create({ content })), content);

  test('notes outlast going offline, a rotation and zero-knowledge mode, and the database opens none of them', async () => {
    const login = newLogin();
    const options = { offline: true, keyStore: 'indexeddb' };
    const texts = [
      'The saffron is in the attic',
      'Written in a tunnel',
      'Still in the tunnel',
      'After the rotation',
      'For my eyes only',
    ];
    const laptop = await browser.newContext();
    let page = await openTab(laptop, options);
    const userId = await page.evaluate(async (login) => unwrap(await mana.auth.signUp(login)).user.id, login);
    const storedValues = async () =>
      (await sql`select data from vault.records where user_id = ${userId}`).map(({ data }) => data.content);
    await write(page, texts[0]);
    await eventually(async () => (await storedValues()).length === 1);

    await laptop.setOffline(true);
    await write(page, texts[1]);
    await write(page, texts[2]);
    expect(await page.evaluate(() => contents())).toEqual(texts.slice(0, 3));
    expect(await page.evaluate(async () => unwrap(await mana.sync.status()).pending)).toBeGreaterThanOrEqual(
      2,
    );
    expect(await storedValues()).toHaveLength(1);
    await laptop.setOffline(false);
    await eventually(async () => (await storedValues()).length === 3);

    await page.evaluate(async () => unwrap(await mana.vault.rotate()));
    await write(page, texts[3]);
    const seen = await page.evaluate(async () =>
      unwrap(await mana.request('GET', '/api/v1/me/encryption-key')),
    );
    const { code, keyId } = await page.evaluate(async () => {
      const { code, confirm } = mana.vault.createRecoveryCode();
      unwrap(await confirm(code));
      const { keyId } = unwrap(await mana.vault.enableZeroKnowledge({ recoveryCode: code }));
      unwrap(await mana.sync.flush());
      unwrap(await mana.reencrypt());
      return { code, keyId };
    });
    await write(page, texts[4]);
    await page.evaluate(async () => unwrap(await mana.sync.flush()));

    // A restart with Mana out of reach: the kept key cannot be read, and the cache holds no plaintext.
    await page.close();
    await laptop.route(`${apiUrl}/**`, (route) => route.abort());
    page = await openTab(laptop, options);
    expect(await page.evaluate(() => contents())).toEqual(texts);
    const onDevice = await page.evaluate(async () => {
      const values = await stored();
      return {
        text: JSON.stringify(values),
        extractable: values
          .flat()
          .filter((value) => value instanceof CryptoKey)
          .map((key) => key.extractable),
      };
    });
    expect(onDevice.extractable).toEqual([false, false, false]);

    const phone = await openTab(await browser.newContext(), options);
    await phone.evaluate(async (login) => unwrap(await mana.auth.signIn(login)), login);
    expect(await phone.evaluate(async () => (await mana.models.notes.list()).error.code)).toBe(
      'VAULT_LOCKED',
    );
    await phone.evaluate(async (code) => unwrap(await mana.vault.unlockWithRecoveryCode(code)), code);
    expect(await phone.evaluate(() => contents())).toEqual(texts);

    const dump = await dumpDatabase();
    expect(dump).toContain(keyId);
    const keysSeen = [seen, ...seen.previousKeys];
    for (const secret of [...texts, code, login.password, ...keysSeen.map(({ masterKey }) => masterKey)]) {
      expect(dump + onDevice.text).not.toContain(secret);
    }
    // Every value is under a key that the server never had, which it holds under no key of its own,
    // and which is no 32 bytes of the dump.
    expect((await storedValues()).map(envelopeKeyId)).toEqual(Array(5).fill(keyId));
    expect(keysSeen.map((key) => key.keyId)).not.toContain(keyId);
    expect([...(await sql`select server_wrap from vault.vaults where user_id = ${userId}`)]).toEqual([
      { server_wrap: null },
    ]);
    const blobs = [
      ...dump.match(/[0-9a-f]{64,}/gi).map((text) => Buffer.from(text, 'hex')),
      ...dump.match(/[\w+/-]{43,}/g).map((text) => Buffer.from(text, 'base64')),
    ];
    const candidates = blobs.flatMap((blob) =>
      Array.from({ length: blob.length - 31 }, (_, start) => blob.subarray(start, start + 32)),
    );
    const idOf = async (raw) => keyIdOf(await importMasterKey(raw));
    expect(await Promise.all(candidates.map(idOf))).not.toContain(keyId);
    expect(await idOf(fromBase64(seen.masterKey))).toBe(seen.keyId);
  });

  test('tabs share one refresh and one sign-out, and a trusted device unlocks by itself', async () => {
    const context = await browser.newContext();
    const first = await openTab(context, {});
    await first.evaluate(async (login) => {
      unwrap(await mana.auth.signUp(login));
      const { code, confirm } = mana.vault.createRecoveryCode();
      unwrap(await confirm(code));
      unwrap(await mana.vault.enableZeroKnowledge({ recoveryCode: code }));
      unwrap(await mana.vault.trustDevice('Laptop'));
    }, newLogin());
    await write(first, 'Shared');
    const tabs = [first, await openTab(context, {}), await openTab(context, {})];
    expect(await tabs[1].evaluate(() => contents())).toEqual(['Shared']);

    let refreshes = 0;
    context.on('request', (request) => {
      if (request.method() === 'POST' && request.url().endsWith('/refresh')) refreshes++;
    });
    await context.clock.setFixedTime(Date.now() + 3_600_000);
    const tokens = await Promise.all(
      tabs.map((tab) =>
        tab.evaluate(async () => (await Promise.all([1, 2, 3].map(mana.getValidToken))).map(unwrap)),
      ),
    );
    expect([refreshes, new Set(tokens.flat()).size]).toEqual([1, 1]);

    await first.evaluate(async () => unwrap(await mana.auth.signOut()));
    await eventually(() => tabs[1].evaluate(() => mana.auth.user() === null && !mana.vault.isUnlocked()));
  });

  test('a cookie session stores no token, and signs in with a passkey', async () => {
    const context = await browser.newContext();
    const options = { session: 'cookie' };
    const page = await openTab(context, options);
    await addAuthenticator(page);
    const login = newLogin();
    expect(await page.evaluate(async () => unwrap(await mana.auth.restore()))).toBeNull();
    const passkeys = await page.evaluate(async (login) => {
      unwrap(await mana.auth.signUp(login));
      unwrap(await mana.account.renamePasskey(unwrap(await mana.account.addPasskey()).id, 'Laptop'));
      return unwrap(await mana.account.passkeys());
    }, login);
    expect(passkeys).toMatchObject([{ name: 'Laptop' }]);
    expect(
      await page.evaluate(async () => [document.cookie, localStorage.length, await indexedDB.databases()]),
    ).toEqual(['', 0, []]);

    const second = await openTab(context, options);
    expect(await second.evaluate(async () => unwrap(await mana.auth.restore()).email)).toBe(login.email);
    await second.evaluate(async () => unwrap(await mana.auth.signOut()));
    await eventually(() => page.evaluate(() => mana.auth.user() === null));
    expect(await page.evaluate(async () => unwrap(await mana.auth.restore()))).toBeNull();

    await page.bringToFront();
    expect(await page.evaluate(async () => unwrap(await mana.auth.signInWithPasskey()).email)).toBe(
      login.email,
    );
    await eventually(() => second.evaluate(() => mana.auth.user() !== null));
    const viaCookie = await openTab(context, {});
    await viaCookie.evaluate(async (id) => {
      unwrap(await mana.auth.signInWithCookie());
      unwrap(await mana.account.removePasskey(id));
    }, passkeys[0].id);
  });
});

const node = systemProgram('node', 'nodejs');

test.skipIf(!node)("the manual's first example runs in Node", async () => {
  const manual = await Bun.file(join(import.meta.dirname, '../../../docs/apps/sdk.md')).text();
  const example = /```ts\n(.*?)```/s
    .exec(manual)[1]
    .replace('@mana/client', './client.mjs')
    .replace('http://localhost:3030', stack.url);
  await Bun.write(join(folder, 'example.mjs'), example);
  const child = startChild([node, join(folder, 'example.mjs')]);
  expect([await child.exited, child.output()]).toEqual([
    0,
    expect.stringMatching(/Stored as ciphertext.*pinned: true/s),
  ]);
});
