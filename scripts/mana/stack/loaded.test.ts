import { expect, test } from 'bun:test';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createUser, scratchFolder, startStack } from '@mana/testkit';

const RARELY_USED = [
  '@better-auth/passkey',
  'age-encryption',
  'csv-parse',
  'ioredis',
  'kysely',
  'nodemailer',
  'stripe',
];

test('a start and a sign-in load none of the heavy libraries that are rarely used', async () => {
  const folder = scratchFolder();
  const [preload, list] = [join(folder, 'preload.js'), join(folder, 'modules')];
  writeFileSync(
    preload,
    `process.on('exit', () => require('node:fs').writeFileSync(${JSON.stringify(list)}, Object.keys(require.cache).join()));`,
  );
  const stack = await startStack({ BUN_OPTIONS: `--preload=${preload}` });
  await createUser(stack.env);
  await stack.stop();

  const modules = readFileSync(list, 'utf8');
  const isLoaded = (name) => modules.includes(`/node_modules/${name}/`);
  expect(['better-auth', ...RARELY_USED].filter(isLoaded)).toEqual(['better-auth']);
});
