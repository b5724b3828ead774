import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { apiAt, cleanUp, PROJECT_ROOT, scratchFolder, startChild, untilUp } from '@mana/testkit';
import { $ } from 'bun';
import { dependencies, devDependencies } from '../../package.json';
import { packAll } from '../pack/pack-all.ts';
import { EARLIER_PEERS, PUBLIC_PACKAGES } from '../pack/pack-package.ts';
import { followTutorial } from './tutorial/follow.ts';

// Proves that Mana runs outside the checkout. It installs from the package registry, so it is not a unit test.
const bun = process.execPath;

function emptyProject(): string {
  const folder = join(scratchFolder(), 'project');
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  return folder;
}

async function checkPlatform(how: string, install: string[]): Promise<void> {
  const project = emptyProject();
  await $`${install}`.cwd(project).quiet();
  await $`ls mana.service mana-backup.service`.cwd(join(project, 'node_modules/mana/infra/systemd')).quiet();
  const mana = startChild([join(project, 'node_modules/.bin/mana'), 'start', '--json'], {
    cwd: project,
    env: { PORT: '0' },
  });
  const announced = (): string | undefined => /^\{"url":.*\}$/m.exec(mana.output())?.[0];
  await untilUp(mana, () => announced() !== undefined);
  const { services, firstAdmin } = JSON.parse(String(announced()));
  const api = apiAt(services.gateway);
  const token: string = (await api('POST', '/api/v1/auth/login', { body: firstAdmin })).body.accessToken;
  for (const path of [
    '/health/ready',
    '/account',
    '/docs/rapidoc.js',
    '/api/v1/geocode/search?q=Konstanz',
    '/api/v1/credits/balance',
  ]) {
    const { status } = await api('GET', path, { token });
    if (status !== 200) throw new Error(`Installed ${how}, ${path} answers ${status}.`);
  }
  if ((await mana.stop('SIGINT')) !== 0) throw new Error(`Installed ${how}, it did not stop cleanly.`);
  console.log(`mana start runs when installed ${how}.`);
}

/** Type-checks a file of `consumers/` in the project, and leaves it there as `use.js`. */
async function compileConsumer(project: string, name: string, types: string): Promise<void> {
  await Bun.write(join(project, 'use.ts'), Bun.file(join(import.meta.dirname, 'consumers', `${name}.ts`)));
  const options = `--strict --skipLibCheck --target es2022 --module nodenext --types`.split(' ');
  await $`${bun} --bun ${join(PROJECT_ROOT, 'node_modules/.bin/tsc')} ${options} ${types} use.ts`.cwd(
    project,
  );
}

/** npm, unlike Bun, refuses a peer that is out of range. */
async function checkUnderNode(tarball: string): Promise<void> {
  const project = emptyProject();
  for (const version of [EARLIER_PEERS.hono, dependencies.hono]) {
    const packages = [`hono@${version}`, '@hono/node-server@2', '@types/node@20', tarball];
    await $`npm install --strict-peer-deps --no-audit --no-fund --prefer-offline ${packages}`
      .cwd(project)
      .quiet();
    await compileConsumer(project, 'node-server', 'node');
    await $`TRUSTED_PROXIES=127.0.0.1 LOG_LEVEL=warn node use.js`.cwd(project);
    console.log(`@mana/shared-hono installs with npm beside Hono ${version}, and serves under Node.`);
  }
}

async function checkPackage(name: string, tarball: string): Promise<void> {
  const project = emptyProject();
  const serverTypes = name === 'shared-hono' ? [`bun-types@${devDependencies['bun-types']}`] : [];
  await $`${bun} add ${tarball} ${serverTypes}`.cwd(project).quiet();
  for (const optional of ['elysia', 'drizzle-orm', 'svelte', '@huggingface/transformers']) {
    if (existsSync(join(project, 'node_modules', optional))) throw new Error(`${name} pulls in ${optional}.`);
  }
  await compileConsumer(project, name, serverTypes.length > 0 ? 'bun-types' : '');
  const runtimes = name === 'shared-hono' ? [bun] : [bun, 'node'];
  for (const runtime of runtimes) await $`${runtime} use.js`.cwd(project);
  if (name !== 'shared-hono') {
    await $`${bun} build use.js --target browser --outfile bundled.js`.cwd(project).quiet();
    await $`node bundled.js`.cwd(project);
  }
  console.log(`@mana/${name} type-checks and runs in an empty project.`);
}

async function checkTarballs(): Promise<void> {
  const tarballs = await packAll(scratchFolder());
  const tarball = String(tarballs.mana);
  await checkPlatform('from the tarball', [bun, 'add', tarball]);
  await checkPlatform('from a git URL', [bun, 'add', `git+file://${PROJECT_ROOT}`]);
  if (process.argv.includes('--npm')) await checkPlatform('with npm', ['npm', 'install', tarball]);
  for (const name of PUBLIC_PACKAGES) await checkPackage(name, String(tarballs[name]));
  await checkUnderNode(String(tarballs['shared-hono']));
}

// The tutorial's programs are in process groups of their own, which Ctrl-C does not reach.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => void cleanUp().finally(() => process.exit(1)));

try {
  const checks = [followTutorial(), ...(process.argv.includes('--tutorial') ? [] : [checkTarballs()])];
  // Side by side. Both end before a failure is thrown, so that nothing starts after the clean-up.
  await Promise.allSettled(checks);
  await Promise.all(checks);
} finally {
  await cleanUp();
}
