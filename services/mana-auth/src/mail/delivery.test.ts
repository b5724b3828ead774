import { expect, test } from 'bun:test';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { testEnv } from '@mana/testkit';
import { startSmtp } from '@mana/testkit/smtp';
import { createTransport } from 'nodemailer';
import { readConfig } from '../config.ts';
import { deliver, transportOptions } from './delivery.ts';

/** Sends to a loopback server, under the rules for whichever host the variables name. */
async function attempt(encryption, variables) {
  const server = await startSmtp(encryption);
  const { mail } = readConfig({
    ...testEnv(),
    DATABASE_URL: 'postgres://unused',
    ...server.env,
    ...variables,
  });
  const failure = await createTransport({ ...transportOptions(mail.smtp), host: server.env.SMTP_HOST })
    .sendMail({ from: 'mana@example.org', to: 'you@example.org', text: 'Hello' })
    .then(
      () => undefined,
      ({ message }) => message,
    );
  await server.stop();
  return { failure, arrived: server.inbox.length };
}

test.concurrent.each(['none', 'starttls', 'tls'])(
  'a relay on this machine takes mail with encryption %s',
  async (encryption) => {
    expect(await attempt(encryption)).toEqual({ failure: undefined, arrived: 1 });
  },
);

test.concurrent.each([
  ['none', /STARTTLS/],
  ['starttls', /certificate/],
  ['tls', /certificate/],
])(
  'another host is not given the password with encryption %s and no trusted certificate',
  async (encryption, reason) => {
    expect(await attempt(encryption, { SMTP_HOST: 'mail.example.org' })).toEqual({
      failure: expect.stringMatching(reason),
      arrived: 0,
    });
  },
);

test('a wrong password sends nothing', async () => {
  expect(await attempt('starttls', { SMTP_PASSWORD: 'wrong' })).toEqual({
    failure: expect.stringContaining('535'),
    arrived: 0,
  });
});

test('the outbox keeps its newest 1,000 mails, and whatever else lies there', async () => {
  const dataDir = testEnv().MANA_DATA_DIR;
  const folder = join(dataDir, 'outbox');
  const earlier = Array.from({ length: 1000 }, (_, n) => `2020-01-01T00-00-00.000Z-${1000 + n}.eml`);
  mkdirSync(folder, { recursive: true });
  for (const name of [...earlier, '1 to keep.eml']) writeFileSync(join(folder, name), '');
  const deps = { config: { mail: {} }, host: { settings: { publicUrl: 'http://localhost', dataDir } } };
  const mail = { to: 'you@example.org', subject: 'Hello', text: 'Hello' };
  await Promise.all(['one', 'two'].map((id) => deliver(deps, id, mail)));
  const left = readdirSync(folder).sort();
  expect(left.slice(0, -2)).toEqual(['1 to keep.eml', ...earlier.slice(2)]);
  expect(left.slice(-2).map((name) => name.slice(-7))).toContainAllValues(['one.eml', 'two.eml']);
});
