import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { apiAt, cleanUp, PROJECT_ROOT, scratchFolder, startChild, untilUp } from '@mana/testkit';
import { $ } from 'bun';
import { devDependencies } from '../../package.json';
import { installerEnv } from './installer-env.ts';

// Proves that `make start` installs what running needs, and no more. It installs from the package registry.
const checkout = scratchFolder();
const modules = join(checkout, 'node_modules');
const env = {
  ...installerEnv(),
  HOME: process.env.HOME,
  // Without this checkout's Bun, so that the copy fetches its own.
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.startsWith(PROJECT_ROOT))
    .join(delimiter),
  MANA_OFFLINE: '1',
  PORT: '0',
};
const run = (...command: string[]): Promise<string> => $`${command}`.cwd(checkout).env(env).text();
const developmentPackages = (): string[] =>
  Object.keys(devDependencies).filter((name) => existsSync(join(modules, name)));

async function copyCheckout(): Promise<void> {
  const listed = await $`git ls-files -z --cached --others --exclude-standard`.cwd(PROJECT_ROOT).text();
  for (const path of listed.split('\0').filter((each) => each && existsSync(join(PROJECT_ROOT, each)))) {
    cpSync(join(PROJECT_ROOT, path), join(checkout, path));
  }
}

async function checkStart(): Promise<void> {
  const make = startChild(['make', 'start'], { cwd: checkout, env });
  await untilUp(make, () => make.output().includes('Ctrl-C stops it'));
  const url = String(/http:\/\/localhost:\d+/.exec(make.output()));
  await run('./mana', 'smoke', url, '--full', '--spend');
  for (const [method, path] of [
    ['GET', '/account'],
    ['GET', '/docs'],
    ['GET', '/docs/rapidoc.js'],
    ['POST', '/api/v1/auth/login/passkey/options'],
  ] as const) {
    assert.equal((await apiAt(url)(method, path)).status, 200, path);
  }
  await make.stop();
  // A bundle follows every import, also those that wait for a setting or a command.
  await run(
    'node_modules/.bin/bun',
    'build',
    'scripts/mana/main.ts',
    '--target=bun',
    `--outdir=${scratchFolder()}`,
  );
  assert.deepEqual(developmentPackages(), [], 'make start installed development packages.');
  assert(!existsSync(join(modules, 'bun')), 'make start kept a second Bun.');
  console.log(
    `make start runs in a fresh checkout, which without its data takes ${Number.parseInt(await run('du', '-sm', '--exclude=.mana'), 10)} MB.`,
  );
}

async function checkFullInstall(): Promise<void> {
  await run('make', 'install');
  assert.deepEqual(developmentPackages(), Object.keys(devDependencies));
  const whole = readdirSync(modules).sort();
  // As after a pull.
  await run('touch', 'bun.lock');
  await run('make', 'install-runtime');
  assert.deepEqual(readdirSync(modules).sort(), whole, 'make start changed a full install.');
  console.log('make install adds the rest, and make start then removes nothing.');
}

try {
  await copyCheckout();
  await checkStart();
  await checkFullInstall();
} finally {
  await cleanUp();
}
