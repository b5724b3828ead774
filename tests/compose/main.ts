import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { cleanUp, PROJECT_ROOT } from '@mana/testkit';
import { $ } from 'bun';
import { download } from './engine/downloads.ts';
import { PACKAGES } from './engine/kept.ts';

const SUFFIX = '.scenario.ts';
const ALL = readdirSync(import.meta.dirname)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => basename(file, SUFFIX));
/** It would take `.ci/run` past half an hour, so it runs only by name. */
const ON_REQUEST = 'mishaps';
const CGROUP = `mana-engine-${crypto.randomUUID()}`;
// The kernel ends all that runs in there, and drops its mounts and networks, when this process ends in any way.
const IN_NAMESPACES = 'setpriv --pdeathsig KILL unshare --net --mount --pid --kill-child --mount-proc'.split(
  ' ',
);

function refuse(message: string): never {
  console.error(message);
  process.exit(1);
}

const interrupted = new AbortController();

/** Runs Bun where an engine can be started. Nothing of the caller's environment, such as DOCKER_HOST, goes along. */
async function inNamespaces(args: string[]): Promise<boolean> {
  const enter = ['sh', join(import.meta.dirname, 'engine/enter.sh'), PACKAGES];
  const child = Bun.spawn([...IN_NAMESPACES, ...enter, process.execPath, ...args], {
    cwd: PROJECT_ROOT,
    env: { PATH: '/usr/sbin:/usr/bin', MANA_OFFLINE: '1', MANA_ENGINE_CGROUP: CGROUP },
    stdio: ['ignore', 'inherit', 'inherit'],
    signal: interrupted.signal,
    killSignal: 'SIGKILL',
  });
  return (await child.exited) === 0;
}

/** The containers' control groups are the one thing that outlives the namespaces. */
async function removeControlGroups(): Promise<void> {
  const find = ['find', '/sys/fs/cgroup', '-depth', '-type', 'd', '-path', `*/${CGROUP}*`];
  // A group is busy until the kernel has ended its last process.
  for (let tries = 0; tries < 300; tries++) {
    if ((await $`${find} -delete`.nothrow().quiet()).exitCode === 0) return;
    await Bun.sleep(100);
  }
  console.error(`The control groups ${CGROUP} could not be removed.`);
}

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { test: { type: 'string', short: 't' } },
});
const chosen = positionals.length > 0 ? positionals : ALL.filter((name) => name !== ON_REQUEST);
for (const name of chosen) if (!ALL.includes(name)) refuse(`${name} is none of: ${ALL.join(', ')}.`);
if (!existsSync('/etc/debian_version') || process.getuid?.() !== 0) {
  refuse("This starts a Docker engine from Debian's packages, so it needs Debian, and root.");
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => interrupted.abort());
try {
  await download();
} finally {
  await cleanUp();
}
if (interrupted.signal.aborted) refuse('Interrupted.');

const test = ['test', '--bail', ...(values.test === undefined ? [] : ['-t', values.test])];
const play = (name: string): Promise<boolean> => inNamespaces([...test, `./tests/compose/${name}${SUFFIX}`]);
const isSeeded = await inNamespaces(['tests/compose/engine/seed.ts']);
const passed = isSeeded ? await Promise.all(chosen.map(play)) : [];
await removeControlGroups();
const failed = chosen.filter((_name, index) => !passed[index]);
if (failed.length > 0) refuse(`Failed: ${failed.join(', ')}.`);
