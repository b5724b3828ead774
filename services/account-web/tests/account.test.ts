import { afterAll, describe, expect, test } from 'bun:test';
import { createClient, unwrap } from '@mana/client';
import { ADMIN, eventually, internalApi } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { startPhoton } from '@mana/testkit/photon';
import { startReplicate, withImages } from '@mana/testkit/replicate';
import { startSmtp } from '@mana/testkit/smtp';
import { startStripe } from '@mana/testkit/stripe';
import postgres from 'postgres';
import { SECTIONS } from '../src/lib/navigation/sections.ts';
import { newAddress, PASSWORD, startPlatform } from './platform.fixture.ts';
import { PHONE } from './visitor.fixture.ts';

const [model, photon, stripe] = [startModelServer(), startPhoton(), startStripe()];
const replicate = startReplicate();
const smtp = await startSmtp();
const env = {
  ...smtp.env,
  REQUIRE_EMAIL_VERIFICATION: 'false',
  ...stripe.env,
  LLM_CONFIG: writeLlmConfig(withImages(llmConfigFor(model), replicate)),
  PHOTON_SELF_API_URL: photon.url,
};
const mana = chromiumPath() && (await startPlatform(env));
afterAll(() => Promise.all([model, photon, stripe, smtp, replicate].map((server) => server.stop())));

const MARKUP = '<img src=x onerror=alert(1)>';
const NO_VAULT = '404 /api/v1/me/encryption-vault/keyring';

const available = (ada, amount) =>
  ada.page.locator('dd').first().getByText(amount, { exact: true }).waitFor();

async function downloaded(ada, button) {
  const [file] = await Promise.all([ada.page.waitForEvent('download'), ada.press(button)]);
  return Bun.file(await file.path()).text();
}

describe.skipIf(!mana)('the account', () => {
  test('makes an API key whose snippet chats, shows the charge, and revokes it', async () => {
    const ada = await mana.signedIn(await mana.account({ credits: 5, tier: 'beta' }), 'api-keys', {
      permissions: ['clipboard-read', 'clipboard-write'],
    });
    await ada.press('Create key');
    await ada.field('Name').fill('A script');
    await ada.expectAccessible();
    await ada.submit('Create key', { 'Credit limit (optional)': '1' });
    const key = await ada.shown('Your key');
    await ada.press('Copy', ada.page.getByRole('dialog').getByRole('figure').last());
    await ada.sees('Copied.');
    const snippet = await ada.page.evaluate(() => navigator.clipboard.readText());
    const run = async () => JSON.parse(await Bun.$`sh -c ${snippet}`.env({ PATH: process.env.PATH }).text());
    expect((await run()).choices[0].message.content).toBe('Hello from the model.');

    await ada.press('I have saved it');
    await ada.sees('Up to 1 credit');
    expect(await ada.page.content()).not.toContain(key);
    await ada.press('Credits');
    await available(ada, '4.998');
    await ada.sees('test/paid', ada.card('Usage'));
    await ada.sees('-0.002', ada.card('History'));
    expect(await downloaded(ada, 'Download CSV')).toContain('-0.002');

    await ada.press('API keys');
    await ada.press('Revoke');
    await ada.press('Revoke');
    await ada.sees('You have no API keys yet.');
    await eventually(async () => (await run()).ok === false);
  });

  test('fills the grid as images arrive, and retries, cancels and finds them again', async () => {
    const ada = await mana.signedIn(await mana.account({ credits: 5, tier: 'beta' }), 'playground');
    const card = ada.card('Images');
    const shows = (name) =>
      eventually(() => card.getByRole('img', { name }).evaluate((image) => image.naturalWidth > 0));
    const slow = Promise.withResolvers();
    replicate.plan('A slow tide', { wait: slow.promise });
    replicate.plan('A storm', { flagged: 1 });
    await ada.field('Shape').selectOption('Landscape');
    await ada.loseReply('/api/v1/llm/image-jobs');
    await ada.submit('Generate', { Descriptions: `${MARKUP}\n\nA slow tide\nA storm` });
    await card.getByRole('alert').waitFor();
    await ada.press('Generate');
    await shows(MARKUP);
    await ada.sees('1 of 3 made · 0.3 credits', card);
    await ada.sees('The model refused this description.', card);
    expect(replicate.predictions(MARKUP)).toMatchObject([{ input: { aspect_ratio: '3:2' } }]);
    slow.resolve();
    await shows('A slow tide');
    replicate.plan('A storm', {});
    await ada.press('Retry the failed');
    await ada.sees('3 of 3 made · 0.9 credits', card);

    replicate.plan('Never', { wait: new Promise(() => {}) });
    await ada.submit('Generate', { Descriptions: 'Never' });
    await eventually(() => replicate.billed('Never') === 1);
    await ada.press('Cancel', card);
    await ada.sees('Cancelled', card);
    await eventually(() => replicate.predictions('Never')[0].status === 'canceled');

    await ada.page.setViewportSize(PHONE);
    await ada.open('playground');
    await shows('A storm');
    expect(await ada.field('Model').locator('option').allTextContents()).not.toContain('mana/image');
    await ada.expectAccessible();
  });

  test('chats and searches in the playground, and keeps text as text', async () => {
    const ada = await mana.signedIn(
      await mana.account({ credits: 5, tier: 'beta', name: MARKUP }),
      'playground',
    );
    model.next({ text: `Look: ${MARKUP}` });
    await ada.submit('Send', { Message: 'Hello' });
    await ada.sees('Answered by test/paid · 0.002 credits');
    await ada.sees(`Look: ${MARKUP}`);
    await ada.field('Model').selectOption('test/free');
    await ada.submit('Send', { Message: 'And then?' });
    await ada.sees('Answered by test/free · free');
    expect(model.requests.at(-1).body.messages.map(({ role }) => role)).toEqual([
      'user',
      'assistant',
      'user',
    ]);

    await ada.field('Local models only').check();
    await ada.submit('Send', { Message: 'A secret.' });
    await ada.settled();
    await ada.submit('Send', { Message: 'Another secret.' });
    await ada.settled();
    const questions = () =>
      model.requests.at(-1).body.messages.flatMap(({ role, content }) => (role === 'user' ? content : []));
    expect(questions()).toEqual(['Hello', 'And then?', 'A secret.', 'Another secret.']);
    await ada.field('Local models only').uncheck();

    const asked = model.requests.length;
    model.next({ wait: new Promise(() => {}) });
    await ada.submit('Send', { Message: 'Take your time.' });
    await eventually(() => model.requests.length > asked);
    expect(questions()).toEqual(['Hello', 'And then?', 'Take your time.']);
    await ada.press('Stop');
    await eventually(() => model.requests.at(-1).cancelled);

    await ada.submit('Search', { 'Address or place': 'Seeblick' });
    await ada.row('Café Seeblick').waitFor();
    await ada.sees(/Answered by photon-self · free.*OpenStreetMap/);
    expect(await ada.page.locator('img[src="x"]').count()).toBe(0);
    await ada.expectAccessible();
  });

  test('counts a recovery code only once it is typed back, and opens zero-knowledge mode with it', async () => {
    const account = await mana.account();
    const ada = await mana.signedIn(account, 'encryption');
    // The new key drops this browser's slot, which the client then tries to remove once more.
    ada.allow(NO_VAULT, NO_VAULT, /^404 \/api\/v1\/me\/encryption-vault\/slots\//);
    await ada.press('Set up');
    const show = async () => {
      await ada.press('Set up', ada.card('Recovery code'));
      const code = await ada.shown('Your code');
      await ada.press('I have saved it');
      return code;
    };
    const abandoned = await show();
    expect(await ada.page.content()).not.toContain(abandoned);
    await ada.press('Cancel');
    await ada.page.reload();
    await ada.sees('Not set up', ada.card('Recovery code'));
    expect(await ada.control('Turn on').isDisabled()).toBe(true);

    const code = await show();
    await ada.submit('Confirm', { 'Recovery code': abandoned });
    await ada.sees('That is not the code that was shown.');
    await ada.loseReply('/api/v1/me/encryption-vault/recovery-wrap');
    await ada.submit('Confirm', { 'Recovery code': code.toLowerCase() });
    await ada.sees('Keep both it and any earlier code');
    await ada.press('Confirm');
    await ada.sees('Your recovery code is now valid.');

    await ada.press('Trust this browser');
    await ada.press('Trust this browser');
    await ada.sees('This device');
    await ada.press('Turn on');
    await ada.sees('your encrypted data is gone for good');
    await ada.expectAccessible();
    await ada.field('I understand that nobody can recover my data for me.').check();
    await ada.submit('Turn on', { 'Recovery code': code });
    await ada.sees('The server cannot open your key.');
    await ada.page.reload();
    await ada.sees('Unlocked');
    await ada.press('Set up', ada.card('Passphrase'));
    await ada.submit('Save', { Passphrase: 'seven quiet herons', 'Type it again': 'seven quiet herons' });
    await ada.sees('Saved.');
    await ada.press('Rotate the key');
    await ada.submit('Rotate the key', { 'Recovery code': code });
    await ada.sees('You have a new key.');

    const phone = await mana.signedIn(account, 'encryption', { viewport: PHONE });
    await phone.press('With the recovery code');
    await phone.submit('Unlock', { 'Recovery code': abandoned });
    await phone.sees('That does not unlock your key.');
    await phone.submit('Unlock', { 'Recovery code': code });
    await phone.press('Lock');
    await phone.press('With the passphrase');
    await phone.submit('Unlock', { Passphrase: 'seven quiet herons' });
    await phone.sees('Unlocked');
    await phone.press('Turn off');
    await phone.press('Turn off');
    await phone.sees('The server keeps your key for you');
    await phone.press('Show');
    await phone.sees('Zero-knowledge mode turned off');
    const log = phone.card('Access log').getByRole('listitem');
    await phone.press('Show more');
    await eventually(async () => (await log.count()) > 8);
  });

  test('lets someone who has lost every way in start afresh, after a new sign-in and a warning', async () => {
    const account = await mana.account();
    const { url: baseUrl, env } = mana.stack;
    const stranger = createClient({ baseUrl });
    unwrap(await stranger.auth.signIn(account));
    const { code: recoveryCode, confirm } = stranger.vault.createRecoveryCode();
    unwrap(await confirm(recoveryCode));
    unwrap(await stranger.vault.enableZeroKnowledge({ recoveryCode }));
    const ada = await mana.signedIn(account, 'encryption', { viewport: PHONE });
    const sql = postgres(String(env.DATABASE_URL), { max: 1 });
    await sql`update auth.sessions set created_at = now() - interval '11 minutes' where user_id = ${account.id}`;
    await sql.end();

    const startAfresh = async () => {
      await ada.press('Start afresh');
      await ada.sees(
        'all the records and encrypted files that your apps have stored here are deleted for good',
      );
      await ada.field('I understand that my records are deleted for good.').check();
      await ada.press('Delete and start afresh');
    };
    ada.allow('403 /api/v1/me/encryption-vault/start-afresh', '401 /api/v1/auth/refresh');
    await startAfresh();
    await ada.control('Sign in again').waitFor();
    await ada.expectAccessible();
    await ada.press('Sign in again');
    await ada.signIn(account);
    await startAfresh();
    await ada.sees('The server keeps your key for you');
    await ada.press('Show');
    await ada.sees('Started afresh: key and records deleted');
    expect((await stranger.vault.unlock()).error.status).toBe(401);
  });

  test("lets an administrator change a user's tier and grant credits, and nobody else", async () => {
    const account = await mana.account();
    const ada = await mana.signedIn(account, '');
    // The chat and the images each ask for the models.
    ada.allow('403 /v1/models', '403 /v1/models', '403 /v1/aliases');
    await ada.press('Playground');
    await ada.sees('This needs the Beta tier');

    const admin = await mana.signedIn(ADMIN, 'admin/users');
    await admin.field('Search by address or name').fill(account.email);
    await admin.sees(/^1 user$/);
    await admin.press(account.email);
    await admin.press('Change tier');
    await admin.field('Tier').selectOption('beta');
    await admin.press('Save');
    await admin.sees('Saved.');
    await admin.loseReply('/api/v1/admin/credits/grant');
    admin.allow('409 /api/v1/admin/credits/grant');
    await admin.press('Grant credits');
    await admin.submit('Grant credits', { Credits: '1250.5', 'Reason (optional)': MARKUP });
    await admin.sees('1,250.5');
    await admin.submit('Grant credits', { Credits: '3' });
    await admin.sees('Your earlier try went through after all.');
    await admin.press('Grant credits');
    await admin.sees('1,253.5');
    const stored = await internalApi(mana.stack.env, 'mana-auth')(
      'GET',
      `/api/v1/internal/users/${account.id}`,
    );
    expect(stored.body.user.tier).toBe('beta');

    await ada.open('playground');
    await ada.field('Message').waitFor();
    expect(await ada.control('Users').count()).toBe(0);
    await ada.press('Credits');
    await ada.sees(MARKUP, ada.card('History'));
    await ada.open('admin/users');
    await ada.sees('Only administrators can see this page.');

    await admin.press('Health');
    for (const name of ['mana-auth', 'vault', 'photon-self'])
      await admin.sees('Working', admin.row(name).last());
  });

  test('changes the address from both mailboxes, and mails an invitation', async () => {
    const account = await mana.account();
    const email = newAddress();
    const ada = await mana.signedIn(account, '');
    await ada.press('Change address');
    await ada.submit('Change address', { 'New address': email, Password: PASSWORD });
    await ada.sees(`Open the links that we sent to ${account.email} and to ${email}.`);
    await ada.expectAccessible();
    const old = (await smtp.take(account.email)).link;
    await ada.open(old);
    await ada.press('Confirm');
    await ada.sees(`Now open the link that we sent to ${email}.`);

    const phone = await mana.visitor({ viewport: PHONE });
    await phone.openSignedOut((await smtp.take(email)).link);
    await phone.signIn(account);
    await phone.sees(`Is your account to move from ${account.email} to ${email}?`);
    await phone.expectAccessible();
    await phone.press('Confirm');
    await phone.sees(`Your address is now ${email}.`);
    await phone.open(old);
    await phone.sees('This link is no longer valid');

    const guest = newAddress();
    const admin = await mana.signedIn(ADMIN, 'admin/users');
    await admin.press('Invite');
    await admin.submit('Invite', { 'Email address': guest });
    await admin.sees(`A link is on its way to ${guest}.`);
    expect((await smtp.take(guest)).subject).toBe('You are invited to Mana');
  });

  test('pays for a gift once when the reply is lost, and redeems it by its link', async () => {
    const ada = await mana.signedIn(await mana.account({ credits: 20 }), 'gifts');
    const login = { email: newAddress(), password: PASSWORD };
    await mana.stack.api('POST', '/api/v1/auth/register', { body: login });
    const gift = {
      Credits: '7',
      'Only for this address (optional)': login.email,
      'Message (optional)': MARKUP,
    };
    const reply = Promise.withResolvers();
    await ada.sees('You have made no gifts yet.');
    await ada.loseReply('/api/v1/gifts', reply.promise);
    await ada.press('Make a gift');
    await ada.submit('Make a gift', gift);
    expect(await ada.control('Cancel').isDisabled()).toBe(true);
    for (const key of ['Escape', 'Escape']) await ada.page.keyboard.press(key);
    await ada.page.getByRole('dialog').waitFor();
    reply.resolve();
    await ada.sees('The credits may have moved all the same.');
    await ada.press('Cancel');
    await ada.row('7 credits').waitFor();
    await ada.press('Credits');
    await available(ada, '13');
    await ada.press('Gifts');
    await ada.press('Make a gift');
    await ada.submit('Make a gift', gift);
    const link = await ada.shown('Link to pass on');
    await ada.open('credits');
    await available(ada, '13');

    const ben = await mana.signedIn(login, link);
    ben.allow(/^403 .*\/redeem$/, '401 /api/v1/auth/me');
    await ben.press('Continue');
    await ben.press('Redeem');
    await ben.sees('Your address is not confirmed yet.');
    await ben.press('Send the mail again');
    await ben.open((await smtp.take(login.email)).link);
    await ben.sees('Your address is confirmed.');
    await ben.page.getByRole('main').getByRole('link').click();
    await ben.isOn('Profile');
    expect(await ben.page.getByText('Your address is not confirmed yet.').count()).toBe(0);

    await ben.open(link);
    await ben.press('Continue');
    await ben.sees(MARKUP);
    await ben.press('Redeem');
    await ben.sees('You received 7 credits.');
    await ben.open(link);
    await ben.press('Continue');
    await ben.sees('This gift was already redeemed');
  });

  test('buys credits, and waits for the payment to be confirmed', async () => {
    const ada = await mana.signedIn(await mana.account(), 'credits');
    await ada.page.route(`${stripe.url}/**`, (route) =>
      route.fulfill({ contentType: 'text/html', body: '<link rel="icon" href="data:,"><h1>Checkout</h1>' }),
    );
    // A 204 leaves the browser on the page, as while Stripe's is still loading.
    await ada.page.route(`${stripe.url}/**`, (route) => route.fulfill({ status: 204 }), { times: 1 });
    const [first] = await Promise.all([
      ada.page.waitForRequest(`${stripe.url}/**`),
      ada.press('Buy for €5.00'),
    ]);
    await first.response();
    await ada.press('Buy for €5.00');
    await ada.isOn('Checkout');
    expect(ada.page.url()).toBe(first.url());
    const payment = stripe.payment(ada.page.url());
    await ada.open(stripe.sessions.at(-1).success_url);
    await ada.sees('as soon as the payment is confirmed');
    await stripe.deliver(`${mana.stack.url}/api/v1/webhooks/stripe`, payment.session('completed', 'paid'));
    await ada.sees('You received 500 credits.');
    await available(ada, '500');
  });

  test('changes the password, ends another sign-in, exports and deletes', async () => {
    const account = await mana.account();
    const ada = await mana.signedIn(account, 'security');
    ada.allow('401 /api/v1/auth/change-password');
    await ada.press('Change password');
    const password = 'another long password';
    await ada.submit('Change password', {
      'Current password': 'not this one',
      'New password': password,
      'Type it again': password,
    });
    await ada.sees('The password is wrong.');
    await ada.submit('Change password', { 'Current password': PASSWORD });
    await ada.sees('Your password is changed.');

    const other = await mana.stack.api('POST', '/api/v1/auth/login', {
      body: { email: account.email, password, deviceName: 'Old tablet' },
    });
    await ada.press('Devices');
    await ada.sees('Password changed');
    await ada.press('Sign out', ada.row('Old tablet'));
    await ada.row('Old tablet').waitFor({ state: 'detached' });
    const refresh = await mana.stack.api('POST', '/api/v1/auth/refresh', {
      body: { refreshToken: other.body.refreshToken },
    });
    expect(refresh.status).toBe(401);

    await ada.press('Your data');
    expect(JSON.parse(await downloaded(ada, 'Download')).user.email).toBe(account.email);
    await ada.press('Delete account');
    await ada.submit('Delete account', { [`Type ${account.email} to confirm`]: account.email });
    await ada.sees('Your account is deleted.');
    await ada.isOn('Sign in');
    expect(
      (await internalApi(mana.stack.env, 'mana-auth')('GET', `/api/v1/internal/users/${account.id}`)).status,
    ).toBe(404);
  });

  test("follows the reader's language and region, and the account's choice", async () => {
    const account = await mana.account({ credits: 1234.5 });
    const ada = await mana.signedIn(account, 'credits', { locale: 'de-DE' });
    await available(ada, '1.234,5');
    await ada.sees(/\d\d\.\d\d\.\d{4}, \d\d:\d\d/);
    await ada.press('Profil');
    await ada.field('Sprache').selectOption('it');
    await ada.press('Speichern');
    await ada.sees('Salvato.');
    expect(await ada.page.locator('html').getAttribute('lang')).toBe('it');
    await (await mana.signedIn(account, '', { locale: 'fr-FR' })).isOn('Profilo');

    await ada.press('Esci');
    await ada.isOn('Accedi');
    await ada.field('Lingua').selectOption('en');
    await ada.signIn(account);
    await ada.isOn('Profilo');
  });

  test('works by keyboard, and recovers from an error', async () => {
    const ada = await mana.signedIn(await mana.account(), '');
    const { keyboard } = ada.page;
    const focused = () => ada.page.evaluate(() => document.activeElement.textContent.trim());
    await ada.page.route(
      '**/api/v1/api-keys',
      (route) => route.fulfill({ status: 429, json: {}, headers: { 'retry-after': '30' } }),
      { times: 1 },
    );
    ada.allow('429 /api/v1/api-keys');
    await ada.press('API keys');
    await ada.sees('Too many requests. Try again in 30 seconds.');
    await ada.press('Try again');
    await ada.sees('You have no API keys yet.');

    await ada.page.reload();
    await ada.settled();
    for (const key of ['Tab', 'Enter', 'Tab']) await keyboard.press(key);
    expect(await focused()).toBe('Create key');
    await keyboard.press('Enter');
    await keyboard.type('Typed');
    await keyboard.press('Enter');
    await ada.shown('Your key');
    await keyboard.press('Escape');
    await ada.row('Typed').waitFor();
    await eventually(async () => (await focused()) === 'Create key');
  });

  test('shows every page without a serious finding: light on a desktop, and dark in German on a phone', async () => {
    const account = await mana.account({
      role: 'admin',
      tier: 'beta',
      credits: 9,
      name: 'Donaudampfschifffahrtsgesellschaftskapitänin',
    });
    await internalApi(mana.stack.env, 'credits')('POST', '/api/v1/internal/credits/use', {
      body: {
        userId: account.id,
        amount: 1.5,
        appId: 'notes',
        description: 'A summary',
        metadata: { model: 'test/paid' },
      },
    });
    const { accessToken: token } = (
      await mana.stack.api('POST', '/api/v1/auth/login', {
        body: { email: account.email, password: PASSWORD },
      })
    ).body;
    await mana.stack.api('POST', '/api/v1/me/encryption-vault/init', { token });
    await mana.stack.api('POST', '/api/v1/api-keys', { token, body: { name: 'x'.repeat(100) } });
    const space = (await mana.stack.api('POST', '/api/v1/spaces', { token, body: { name: 'y'.repeat(100) } }))
      .body;

    for (const options of [{}, { viewport: PHONE, locale: 'de-DE', colorScheme: 'dark' }]) {
      const ada = await mana.signedIn(account, '', options);
      const pages = await ada.page
        .locator('nav a')
        .evaluateAll((links) => links.map((link) => link.pathname));
      expect(pages).toHaveLength(SECTIONS.flatMap((section) => section.pages).length);
      for (const path of [
        ...pages,
        `/account/spaces/${space.id}`,
        `/account/admin/users/${account.id}`,
        '/account/no/such/page',
      ]) {
        await ada.follow(path);
        await ada.expectAccessible();
      }
    }
  });
});
