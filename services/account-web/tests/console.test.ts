import { afterAll, beforeEach, describe, expect, test } from 'bun:test';
import { ADMIN, createUser, freePort, runMana } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { startPlatform } from './platform.fixture.ts';
import { PHONE } from './visitor.fixture.ts';

const [model, strict] = [startModelServer(), startModelServer({ key: 'the-right-key' })];
const usual = llmConfigFor(model);
const config = {
  ...usual,
  providers: {
    ...usual.providers,
    locked: { url: strict.baseUrl, keyEnv: 'LOCKED_KEY' },
    keyless: { url: strict.baseUrl, keyEnv: 'UNSET_KEY' },
  },
  models: { ...usual.models, 'locked/big': { input: 250, output: 1500 }, 'test/*': { input: 0, output: 0 } },
  aliases: {
    ...usual.aliases,
    'mana/long-form': { description: 'Long texts', chain: ['locked/big', 'test/paid'] },
  },
};
const mana =
  chromiumPath() &&
  (await startPlatform({
    LLM_CONFIG: writeLlmConfig(config),
    LOCKED_KEY: 'a-wrong-key-4711',
    GATEWAY_MOUNTS: `/cards http://127.0.0.1:${freePort()}`,
  }));
afterAll(() => Promise.all([model.stop(), strict.stop()]));
beforeEach(() => model.reset());

describe.skipIf(!mana)('the console', () => {
  test('the overview and the calls are empty at first, and then show who used what, and what failed', async () => {
    const admin = await mana.signedIn(ADMIN, 'admin/calls');
    await admin.sees('No model has been called yet.');
    await admin.press('Overview');
    await admin.sees('None yet');
    for (const card of ['Spending', 'Model calls', 'Errors'])
      await admin.sees('Nothing in this period.', admin.card(card));
    await admin.expectWideAndNarrow('overview-empty');

    const ada = await createUser(mana.stack.env, { tier: 'beta', credits: 5 });
    for (const name of [...Array(8).fill('test/free'), 'mana/long-form', 'locked/big', '<b>x</b>']) {
      const body = { model: name, messages: [{ role: 'user', content: 'Hello' }] };
      await mana.stack.api('POST', '/v1/chat/completions', { token: ada.token, body });
    }
    await runMana(['backup'], mana.stack.env);
    await admin.page.reload();
    await admin.sees(/\d kB/);
    await admin.sees(ada.email, admin.card('Spending'));
    await admin.sees('The provider refused the key or billing', admin.card('Errors'));
    await admin.card('Model calls').getByText('Figures by day').click();
    await admin.sees('11 calls · 1 error');
    await admin.expectWideAndNarrow('overview');

    await admin.press('locked/big', admin.card('Errors'));
    const fallback = admin.row('mana/long-form → test/paid');
    await admin.sees('2 attempts · Tokens: 10 in, 5 out', fallback);
    await admin.sees('0.002 credits', fallback);
    await fallback.getByText('1 model did not answer').click();
    await admin.sees('HTTP 401', fallback);
    expect(await admin.row(ada.email).count()).toBe(2);
    await admin.submit('Search', { 'Alias or model': '', 'Email address': ada.email });
    await admin.sees('Unknown model', admin.row('<b>x</b>'));
    await admin.expectWideAndNarrow('calls');
    await admin.press('Show more');
    await admin.row(ada.email).nth(10).waitFor();
    await admin.field('Outcome').selectOption('cut');
    await admin.sees('Nothing was found.');
  });

  test('the calls are sought by a whole address, never by one that resembles it', async () => {
    const login = await mana.account({ email: 'joann@bäckerei.example', tier: 'beta' });
    const token = (await mana.stack.api('POST', '/api/v1/auth/login', { body: login })).body.accessToken;
    const body = { model: 'test/free', messages: [{ role: 'user', content: 'Hello' }] };
    await mana.stack.api('POST', '/v1/chat/completions', { token, body });
    const admin = await mana.signedIn(ADMIN, `admin/calls?user=${login.id}`);
    for (const part of [{ 'Email address': 'ann@bäckerei.example' }, { 'Alias or model': 'free' }]) {
      await admin.sees('joann@', admin.row('test/free'));
      await admin.submit('Search', part);
      await admin.sees('Type an address, alias or model in full.');
      await admin.submit('Search', { 'Email address': 'Joann@Bäckerei.example', 'Alias or model': '' });
    }
  });

  test('trying a model shows the real reason without the key, and health agrees', async () => {
    const admin = await mana.signedIn(ADMIN, 'admin/models');
    await admin.sees('Input 250 · Output 1,500', admin.card('Prices'));
    await admin.expectWideAndNarrow('models');
    await admin.press('Try it', admin.row('mana/long-form'));
    await admin.press('Send a test');
    await admin.sees('HTTP 401 · Incorrect API key provided: Bearer [hidden]');
    await admin.sees('Answered');
    await admin.expectWideAndNarrow('try');
    expect(await admin.page.content()).not.toContain('4711');
    await admin.press('Close');
    await admin.press('Try it', admin.row('test/*'));
    await admin.submit('Send a test', { Model: 'test/typed' });
    await admin.sees('Answered');
    expect(model.requests.at(-1).body.model).toBe('typed');
    await admin.press('Close');

    await admin.press('Health');
    await admin.isOn('Health');
    await admin.sees('Impaired', admin.row('llm-proxy'));
    await admin.sees('Down', admin.row('check LOCKED_KEY'));
    await admin.sees('Not set up', admin.row('keyless'));
    await admin.sees('Down', admin.row('/cards'));
    await admin.expectWideAndNarrow('health');
    await admin.press('Audit trail');
    await admin.sees('Model: mana/long-form');
  });

  test('the API reference is searched and tried, loads nothing from outside, and leaves the cookie alone', async () => {
    const admin = await mana.signedIn(ADMIN, '');
    const { page } = admin;
    await page.goto(`${mana.origin}/docs`);
    const menu = page.locator('.nav-bar');
    await menu.getByText('Place search').first().waitFor();
    await page.locator('#link-auth').click();
    const { token } = await createUser(mana.stack.env, { tier: 'beta', credits: 1 });
    await page.locator('#http-accessToken-api-key-input').fill(token);
    await page.getByRole('button', { name: 'SET', exact: true }).first().click();
    await menu.locator('.nav-bar-path', { hasText: 'Chat with a model' }).click();
    await admin.sees('or an API key with the llm scope');
    await admin.picture('reference-chat');
    await page.getByRole('button', { name: /^try/i }).click();
    await admin.sees('Hello from the model.');
    expect(model.requests[0].body.messages[0].content).toBe('Name a lake in the Alps.');

    await page.locator('#nav-bar-search').fill('auth/refresh');
    await page.keyboard.press('Enter');
    await menu.getByText('Chat with a model').waitFor({ state: 'detached' });
    await menu.locator('.nav-bar-path', { hasText: 'Trade a refresh token' }).click();
    await page.locator('api-request textarea').first().fill('{}');
    admin.allow('401 /api/v1/auth/refresh');
    const [sent] = await Promise.all([
      page.waitForResponse('**/auth/refresh'),
      page.getByRole('button', { name: /^try/i }).click(),
    ]);
    expect(await sent.request().headerValue('cookie')).toBeNull();
    await admin.sees('There is no sign-in cookie');
    await page.locator('api-response').getByText('403').first().click();
    await admin.sees("The caller's role, origin or API key does not allow this.");
    await admin.picture('reference');
    await page.setViewportSize(PHONE);
    await admin.expectToFit();
    await admin.picture('reference');
  });

  test("the playground renders Markdown as it streams, and a model's HTML, images and scripts stay text", async () => {
    const { promise: shown, resolve } = Promise.withResolvers();
    const text = [
      '## Plan\n\n**Bold** <img src=x onerror=alert(1)> ![pixel](https://example.org/p.png)\n\n```html\n<script>alert(1)',
      '</script>\n```\n\n1. [safe](https://example.org/a)\n2. [bad](javascript:alert(1)) `a<b`\n\n| A | B |\n|---|--:|\n| 1 | 2 |',
    ];
    model.next({ text, beforePiece: (index) => index === 1 && shown });
    const ada = await mana.signedIn(await mana.account({ tier: 'beta', credits: 5 }), 'playground');
    await ada.submit('Send', { Message: 'Plan **this**' });
    const log = ada.page.getByRole('log');
    await ada.sees('<script>alert(1)', log.locator('pre'));
    await ada.sees('<img src=x onerror=alert(1)>', log);
    expect(await log.locator('h3, strong').allTextContents()).toEqual(['Plan', 'Bold']);
    resolve();
    await ada.sees('Answered by');
    await ada.sees('[bad](javascript:alert(1))', log.locator('ol'));
    expect(await log.locator('td').allTextContents()).toEqual(['1', '2']);
    expect(await log.locator('a').evaluateAll((links) => links.map(({ href }) => href))).toEqual([
      'https://example.org/p.png',
      'https://example.org/a',
    ]);
    expect(await log.locator('img, script').count()).toBe(0);
    await ada.expectWideAndNarrow('playground');
  });
});
