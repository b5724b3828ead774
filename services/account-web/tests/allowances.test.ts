import { afterAll, describe, expect, test } from 'bun:test';
import { ADMIN, runMana } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { startPlatform } from './platform.fixture.ts';
import { PHONE } from './visitor.fixture.ts';

const model = startModelServer();
const mana = chromiumPath() && (await startPlatform({ LLM_CONFIG: writeLlmConfig(llmConfigFor(model)) }));
afterAll(() => model.stop());

const GERMAN_PHONE = { viewport: PHONE, locale: 'de-DE' };

describe.skipIf(!mana)('allowances, limits and grants', () => {
  test('an administrator sets an allowance, which a key with a monthly limit spends, and removes it', async () => {
    const admin = await mana.signedIn(ADMIN, 'admin/allowances');
    await admin.press('Set up', admin.row('Beta'));
    await admin.field('Period').selectOption('month');
    await admin.expectAccessible();
    await admin.submit('Save', { Credits: '100' });
    await admin.sees('100 credits a month', admin.row('Beta'));

    const ada = await mana.signedIn(await mana.account({ tier: 'beta', credits: 5 }), 'api-keys');
    await ada.press('Create key');
    await ada.field('Credit limit (optional)').fill('20');
    await ada.field('The limit applies').selectOption('month');
    await ada.submit('Create key', { Name: 'Nightly <b>' });
    const token = await ada.shown('Your key');
    const body = { model: 'test/paid', messages: [{ role: 'user', content: 'Hello' }] };
    expect((await mana.stack.api('POST', '/v1/chat/completions', { token, body })).status).toBe(200);
    await ada.open('api-keys');
    await ada.sees('Up to 20 credits a month');
    await ada.sees('Spent 0.002 credits in all');

    await ada.press('Credits');
    await ada.sees('The balance includes 99.998 from an allowance of 100 credits a month.');
    await ada.sees('API key “Nightly <b>”', ada.card('Usage'));
    await ada.sees('test/paid · API key “Nightly <b>” · 0.002 from the allowance', ada.card('History'));
    expect(await ada.page.getByRole('main').textContent()).not.toContain('llm-proxy');
    await ada.expectAccessible();
    await ada.press('Gifts');
    await ada.press('Make a gift');
    ada.allow('402 /api/v1/gifts');
    await ada.submit('Make a gift', { Credits: '6' });
    await ada.sees('an allowance cannot be passed on');

    await admin.open(`admin/users/${(await mana.account()).id}`);
    await admin.press('Change tier');
    await admin.field('Tier').selectOption('beta');
    await admin.press('Save');
    await admin.sees('an allowance of 100 credits a month', admin.card('Credits'));

    await admin.open('admin/allowances');
    await admin.page.setViewportSize(PHONE);
    await admin.expectToFit();
    await admin.press('Remove', admin.row('Beta'));
    await admin.press('Remove');
    await admin.sees('No allowance', admin.row('Beta'));
    await ada.open('credits');
    await ada.sees('-99.998', ada.row('Allowance lapsed'));
  });

  test("a grant is taken back, and the ledger's own words show in the reader's language", async () => {
    const account = await mana.account();
    await runMana(['credits', 'grant', account.email, '3'], mana.stack.env);
    await runMana(['credits', 'grant', account.email, '4', '--reason', 'Transfer'], mana.stack.env);
    const admin = await mana.signedIn(ADMIN, `admin/users/${account.id}`);
    await admin.press('Grant credits');
    await admin.submit('Grant credits', { Credits: '500' });
    await admin.press(
      'Take back',
      admin.card('Credits').getByRole('listitem').filter({ hasText: '500 credits' }),
    );
    await admin.expectAccessible();
    await admin.press('Take back');
    await admin.sees(/^Taken back$/, admin.card('Credits'));
    await admin.sees(/^7$/, admin.card('Credits'));
    await admin.sees('Grant taken back', admin.card('Audit trail'));

    const ada = await mana.signedIn(account, 'credits', GERMAN_PHONE);
    await ada.sees('-500', ada.row('Gutschrift zurückgenommen'));
    for (const words of [
      'Von einem Administrator gutgeschrieben',
      'Vom Betreiber gutgeschrieben',
      'Transfer',
    ]) {
      await ada.sees(words, ada.card('Verlauf'));
    }
    expect(await ada.card('Verlauf').textContent()).not.toContain('Grant');
    await ada.expectAccessible();
  });
});
