import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { unwrap } from '@mana/client';
import {
  eventually,
  freePort,
  scratchFolder,
  serve,
  startChild,
  systemProgram,
  untilUp,
} from '@mana/testkit';
import { chromiumPath, launchBrowser, PLAIN_HOST } from '@mana/testkit/browser';
import { compile } from 'svelte/compiler';
import { startPlatform } from '../../packages/client/src/client.fixture.ts';

const ROOT = join(import.meta.dirname, '../..');
const TABS = 7;

const LIST = `<script>let { list } = $props();</script>{$list.items.map((item) => item.text).join()}`;
// A model with no secrets, which also works without Web Crypto.
const PAGE = `
  import { createClient, defineModel, field, loadConfig, unwrap } from '@mana/client';
  import { createElement, StrictMode, useSyncExternalStore } from 'react';
  import { createRoot } from 'react-dom/client';
  import { mount } from 'svelte';
  import List from './list.js';

  const todos = defineModel({ name: 'todos', fields: { id: field.string(), text: field.string() } });
  const mana = createClient({ baseUrl: unwrap(await loadConfig()).apiUrl, models: { todos } });
  const live = () => mana.space(location.hash.slice(1)).models.todos.live({ where: { text: { ne: 'Hidden' } } });
  function Todos() {
    const list = live();
    return useSyncExternalStore(list.subscribe, list.getSnapshot).items.map((item) => item.text).join();
  }
  const [react, svelte] = document.querySelectorAll('p');
  createRoot(react).render(createElement(StrictMode, null, createElement(Todos)));
  mount(List, { target: svelte, props: { list: live() } });
  window.mana = mana;`;

async function bundle(files) {
  const { outputs } = await Bun.build({
    entrypoints: [join(ROOT, Object.keys(files)[0])],
    files: Object.fromEntries(Object.entries(files).map(([name, text]) => [join(ROOT, name), text])),
    target: 'browser',
  });
  return outputs[0].text();
}

const script = await bundle({ 'page.js': PAGE, 'list.js': compile(LIST, {}).js.code });
const site = serve(({ url }) => {
  if (url.endsWith('/config.json')) return Response.json({ apiUrl: stack.url });
  if (url.endsWith('/page.js'))
    return new Response(script, { headers: { 'content-type': 'text/javascript' } });
  const html = '<link rel="icon" href="data:,"><p></p><p></p><script type="module" src="/page.js"></script>';
  return new Response(html, { headers: { 'content-type': 'text/html' } });
});
const [appUrl, plainUrl] = [`http://localhost:${freePort()}`, `http://${PLAIN_HOST}:${site.port}`];
const { stack, signUp } = await startPlatform({ CORS_ORIGINS: `${appUrl},${plainUrl}` });
afterAll(() => site.stop());

async function openStreams() {
  const metrics = await (await fetch(`${stack.env.MANA_VAULT_URL}/metrics`)).text();
  return Number(/^mana_vault_live_streams\S* (\d+)/m.exec(metrics)[1]);
}
const untilStreams = (count) => eventually(async () => expect(await openStreams()).toBe(count));

describe.skipIf(!chromiumPath())('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  /** Tabs of one browser, with those that have asked for the stream, the latest last. */
  async function newBrowser(url) {
    const context = await browser.newContext({ viewport: { width: 1100, height: 720 } });
    const [leaders, errors] = [[], []];
    context.on('request', (request) => {
      if (request.method() === 'GET' && request.url().endsWith('_live')) leaders.push(request.frame().page());
    });
    context.on('weberror', (error) => errors.push(error.error().message));
    async function open() {
      const page = await context.newPage();
      await page.goto(url);
      return page;
    }
    return { context, leaders, errors, open };
  }

  test('two people share a list and memos in the example app, over one stream for each browser', async () => {
    const app = startChild([process.execPath, join(ROOT, 'docs/examples/family/serve.ts')], {
      env: { MANA_URL: stack.url, PORT: new URL(appUrl).port },
    });
    await untilUp(app, async () => (await fetch(appUrl.replace('localhost', '127.0.0.1'))).ok);
    const region = (page, name) => page.getByRole('region', { name, exact: true });
    const shows = (page, name, text) => region(page, name).getByText(text, { exact: true }).waitFor();
    async function enter(within, label, text) {
      await within.getByLabel(label).fill(text);
      await within.getByLabel(label).press('Enter');
    }
    async function signIn({ open }, { login }) {
      const page = await open();
      await page.getByLabel('Email').fill(login.email);
      await page.getByLabel('Password').fill(login.password);
      await page.getByRole('button', { name: 'Sign in' }).click();
      await region(page, 'My memos').waitFor();
      return page;
    }

    const [ada, ben] = await Promise.all([signUp(), signUp()]);
    const [home] = await Promise.all(
      ['Home', 'Club'].map(async (name) => unwrap(await ada.spaces.create({ name }))),
    );
    unwrap(await ada.spaces.invite(home.id, ben.login));
    const [laptop, phone] = [await newBrowser(appUrl), await newBrowser(appUrl)];
    const [hers, his] = await Promise.all([signIn(laptop, ada), signIn(phone, ben)]);
    await enter(region(hers, 'Home'), 'Something to buy', '<b>Milk</b>');
    await his.getByRole('button', { name: 'Join Home' }).click();
    await region(his, 'Home').getByLabel('<b>Milk</b>').click();
    await region(hers, 'Home').getByRole('checkbox', { checked: true }).waitFor();
    await shows(hers, 'Home', ben.me.name || ben.me.email);

    await enter(hers, 'A new memo', 'Party on Friday');
    for (const name of ['Home', 'Club']) {
      await region(hers, 'My memos').getByLabel(name).click();
      await region(hers, name).getByText('Party on Friday').waitFor();
    }
    hers.once('dialog', (dialog) => dialog.accept('Party on Saturday'));
    await hers.getByRole('button', { name: 'Edit' }).click();
    await region(his, 'Home').getByText('Party on Saturday').waitFor();
    await region(hers, 'Club').getByText('Party on Saturday').waitFor();

    const tabs = [];
    while (tabs.length < TABS) tabs.push(await laptop.open());
    await enter(region(his, 'Home'), 'Something to buy', 'Tea');
    for (const tab of [hers, ...tabs]) await shows(tab, 'Home', 'Tea');
    expect([await openStreams(), new Set(laptop.leaders).size]).toEqual([2, 1]);
    await hers.close();
    await enter(region(his, 'Home'), 'Something to buy', 'Jam');
    for (const tab of tabs) await shows(tab, 'Home', 'Jam');
    await untilStreams(2);

    await laptop.context.setOffline(true);
    await enter(region(tabs[0], 'Home'), 'Something to buy', 'Bread');
    await shows(tabs[1], 'Home', 'Bread');
    await laptop.context.setOffline(false);
    await shows(his, 'Home', 'Bread');

    unwrap(await ada.spaces.removeMember(home.id, ben.me.id));
    await shows(his, 'Home', 'You are not in this space.');
    // The list and the memos are two subscriptions, and each empties by itself.
    await eventually(async () => expect(await region(his, 'Home').getByRole('listitem').count()).toBe(0));
    expect([laptop.errors, phone.errors]).toEqual([[], []]);
    await Promise.all([laptop.context.close(), phone.context.close(), app.stop()]);
  });

  test('React and Svelte follow a list on a plain-http origin, whose tabs share a stream without Web Locks', async () => {
    const ada = await signUp();
    const space = unwrap(await ada.spaces.create({ name: 'Home' })).id;
    const add = async (text) =>
      unwrap(await ada.request('POST', '/api/v1/records/todos', { space, body: { data: { text } } }));
    const { context, leaders, errors, open } = await newBrowser(`${plainUrl}/#${space}`);
    const tabs = await Promise.all(Array.from({ length: TABS }, open));
    const allShow = async (text) => {
      for (const tab of context.pages())
        await eventually(async () => expect(await tab.locator('p').allTextContents()).toEqual([text, text]));
    };
    await tabs[0].waitForFunction(() => 'mana' in window);
    expect(await tabs[0].evaluate(() => 'locks' in navigator)).toBe(false);
    await tabs[0].evaluate((login) => mana.auth.signIn(login), ada.login);
    for (const text of ['Milk', 'Hidden']) await add(text);
    await allShow('Milk');
    await untilStreams(1);

    await leaders.at(-1).close();
    await add('Tea');
    await allShow('Milk,Tea');
    await untilStreams(1);
    expect(errors).toEqual([]);
    await context.close();
  });
});

const node = systemProgram('node', 'nodejs');

test.skipIf(!node)("the manual's shared list runs in Node, which exits once nobody subscribes", async () => {
  const { login } = await signUp();
  const [, example] = /```ts\n(.*?)```/s.exec(await Bun.file(join(ROOT, 'docs/apps/spaces.md')).text());
  const program = `
    import { createClient, defineModel, field, unwrap } from '@mana/client';
    const notes = defineModel({ name: 'notes', fields: { id: field.string(), content: field.string().encrypted() } });
    const mana = createClient({ baseUrl: '${stack.url}', models: { notes } });
    unwrap(await mana.auth.signIn(${JSON.stringify(login)}));
    const render = (items) => items.length > 0 && (console.log(items[0].content), stop());
    ${example}`;
  const file = join(scratchFolder(), 'example.mjs');
  await Bun.write(file, await bundle({ 'example.js': program }));
  const child = startChild([node, file]);
  expect([await child.exited, child.output().trim()]).toEqual([0, 'Milk']);
});
