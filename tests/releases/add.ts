import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp, PROJECT_ROOT, runMana, scratchFolder, startStack } from '@mana/testkit';
import { $ } from 'bun';
import { exportedNames } from './exported-names.ts';
import { fillServer } from './household.ts';
import { metricNames } from './metric-names.ts';
import { routeShapes } from './route-shapes.ts';

/** Runs a commit's own code, and keeps what it stored and offered in a folder of the commit's name. */
async function addRelease(revision: string): Promise<string> {
  const commit = (await $`git rev-parse --short=7 --verify ${revision}`.cwd(PROJECT_ROOT).text()).trim();
  const root = scratchFolder();
  await $`git archive ${commit} | tar -x -C ${root}`.cwd(PROJECT_ROOT);
  await $`${process.execPath} install --frozen-lockfile`.cwd(root).quiet();

  const stack = await startStack({}, { root });
  const sourceOf = (name: string): string => join(root, 'packages', name, 'src/index.ts');
  const [sdk, crypto] = [await import(sourceOf('client')), await import(sourceOf('shared-crypto'))];
  const { expected, store } = await fillServer(sdk, crypto, stack);
  const { MANA_AUTH_KEK, MANA_AUTH_SECRET } = stack.env;
  const files = {
    'expected.json': { secrets: { MANA_AUTH_KEK, MANA_AUTH_SECRET }, ...expected },
    'offline-store.json': store,
    'routes.json': await routeShapes(stack.env),
    'metrics.json': await metricNames(stack.env),
    'exports.json': exportedNames(root),
  };

  const folder = join(import.meta.dirname, commit);
  // Fails where the release is there already: its files must never be made again.
  mkdirSync(folder);
  for (const [name, value] of Object.entries(files)) {
    writeFileSync(join(folder, name), `${JSON.stringify(value, null, 2)}\n`);
  }
  const { code, output } = await runMana(['backup', join(folder, 'mana.backup')], stack.env, root);
  if (code !== 0) throw new Error(output);
  return folder;
}

try {
  console.log(`Added ${await addRelease(process.argv[2] ?? 'HEAD')}.`);
} finally {
  await cleanUp();
}
