import { describe, expect, test } from 'bun:test';
import { createClient, unwrap } from '@mana/client';
import { eventually } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { startPlatform } from './platform.fixture.ts';
import { PHONE } from './visitor.fixture.ts';

const mana = chromiumPath() && (await startPlatform({ VAULT_FILE_QUOTA_BYTES: '8000000' }));

const NO_VAULT = '404 /api/v1/me/encryption-vault/keyring';
const SAMPLE_RATE = 8000;

/** Silence, with one byte a sample. */
function wave(seconds) {
  const bytes = Buffer.alloc(44 + seconds * SAMPLE_RATE, 128);
  bytes.write('RIFF....WAVEfmt ');
  bytes.write('data', 36);
  const fields = {
    4: bytes.length - 8,
    16: 16,
    20: 0x1_0001,
    24: SAMPLE_RATE,
    28: SAMPLE_RATE,
    32: 0x8_0001,
    40: bytes.length - 44,
  };
  for (const [offset, value] of Object.entries(fields)) bytes.writeUInt32LE(value, Number(offset));
  return bytes;
}

async function appOf(account) {
  const app = createClient({ baseUrl: mana.origin });
  unwrap(await app.auth.signIn(account));
  return app;
}

async function playFrom(ada, name, second) {
  await ada.press('Show', ada.row(name));
  const audio = ada.page.locator('audio');
  await eventually(() => audio.evaluate((player) => player.readyState > 0));
  await audio.evaluate((player, start) => {
    player.currentTime = start;
    return player.play();
  }, second);
  await eventually(() => audio.evaluate((player, start) => player.currentTime > start + 0.1, second));
  expect(await audio.evaluate(({ played }) => Math.round(played.start(played.length - 1)))).toBe(second);
  await ada.expectAccessible();
  await ada.press('Close');
}

describe.skipIf(!mana)('files', () => {
  test('are uploaded with progress, play from the middle, download, and are deleted', async () => {
    const account = await mana.account();
    const ada = await mana.signedIn(account, 'files');
    const [name, buffer] = ['<img src=x onerror=alert(1)>.wav', wave(100)];
    ada.allow(NO_VAULT);
    await ada.page.evaluate(() => {
      window.percents = new Set();
      new MutationObserver(() =>
        percents.add(document.querySelector('form [role=progressbar]')?.ariaValueNow),
      ).observe(document.body, { subtree: true, attributes: true });
    });
    await ada.field('Add files').setInputFiles({ name, mimeType: 'audio/wav', buffer });
    await ada.press('Upload');
    await ada.sees('Encrypted', ada.row(name));
    expect(await ada.page.evaluate(() => [...percents].some((percent) => percent > 0))).toBe(true);
    await ada.sees('800.2 kB', ada.card('Storage'));
    await playFrom(ada, name, 50);

    const [saved] = await Promise.all([ada.page.waitForEvent('download'), ada.press('Download')]);
    expect(buffer.equals(await Bun.file(await saved.path()).bytes())).toBe(true);
    await ada.press('Delete');
    await ada.press('Delete');
    await ada.sees('Nothing yet.');
  });

  test('that are not encrypted say so, play by a ranged link, and are never a page', async () => {
    const account = await mana.account();
    const app = await appOf(account);
    unwrap(await app.files.upload(wave(900), { name: 'talk.wav', type: 'audio/wav', encrypt: false }));
    const page = unwrap(
      await app.files.upload(new Blob(['<script>alert(1)</script>']), {
        name: 'a.html',
        type: 'text/html',
        encrypt: false,
      }),
    );
    const ada = await mana.signedIn(account, 'files', { viewport: PHONE });
    await ada.sees('Not encrypted', ada.row('talk.wav'));
    const [reply] = await Promise.all([ada.page.waitForResponse(/\/signed/), playFrom(ada, 'talk.wav', 800)]);
    expect(reply.status()).toBe(206);

    await ada
      .field('Add files')
      .setInputFiles({ name: 'more.wav', mimeType: 'audio/wav', buffer: wave(150) });
    await ada.press('Upload');
    await ada.sees('There is not enough room');
    await ada.expectAccessible();
    await expect(ada.page.goto(unwrap(await app.files.link(page.id)).url)).rejects.toThrow(
      'Download is starting',
    );
    app.close();
  });

  test('can be cancelled on their way, and deleted while the key is locked', async () => {
    const account = await mana.account();
    const app = await appOf(account);
    const { id } = unwrap(await app.files.upload(new File(['x'], 'diary.txt')));
    const ada = await mana.signedIn(account, 'files');
    await ada.page.route('**/api/v1/files/*?envelope=*', () => undefined);
    await ada.field('Add files').setInputFiles({ name: 'a.wav', mimeType: 'audio/wav', buffer: wave(1) });
    await Promise.all([ada.page.waitForRequest(/envelope=/), ada.press('Upload')]);
    await ada.press('Cancel');
    await ada.sees(/cancelled/i);

    const { code, confirm } = app.vault.createRecoveryCode();
    unwrap(await confirm(code));
    unwrap(await app.vault.enableZeroKnowledge({ recoveryCode: code }));
    await ada.open('files');
    await ada.sees('Unlock your key first.');
    await ada.sees('Locked', ada.row(id));
    await ada.press('Delete');
    await ada.press('Delete');
    await ada.sees('Nothing yet.');
    expect(unwrap(await app.files.usage()).fileCount).toBe(0);
    app.close();
  });
});
