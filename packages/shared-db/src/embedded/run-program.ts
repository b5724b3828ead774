import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { StartupError } from '@mana/shared-hono';
import { findBinaries } from './binaries.ts';

/** `nobody`. Postgres refuses to run as root. */
const UNPRIVILEGED = { uid: 65_534, gid: 65_534 };

export interface Programs {
  /** Who must own the cluster, where it is not the current user. */
  owner: { uid: number; gid: number } | undefined;
  /** Runs `initdb` or `postgres` on a cluster, with its output appended to the log file. */
  run(program: string, cluster: string, args: string[], log: string, input?: string): ChildProcess;
}

/** A cluster in a data folder of its user's own stays theirs, or their next start could not open it. */
function userFor(cluster: string | undefined): Programs['owner'] {
  if (process.getuid?.() !== 0) return undefined;
  const found = cluster && statSync(cluster, { throwIfNoEntry: false });
  const isTheirs = found && found.uid !== 0 && found.uid === statSync(dirname(cluster)).uid;
  return isTheirs ? { uid: found.uid, gid: found.gid } : UNPRIVILEGED;
}

export async function findPrograms(forCluster?: string): Promise<Programs> {
  const owner = userFor(forCluster);
  if (owner && process.platform !== 'linux') {
    throw new StartupError('Start Mana as an ordinary user, or set DATABASE_URL.');
  }
  const binaries = await findBinaries(owner !== undefined);

  function run(program: string, cluster: string, args: string[], log: string, input?: string): ChildProcess {
    const output = openSync(log, 'a', 0o600);
    const folder = openSync(cluster, 'r');
    try {
      // The other user reaches the cluster through an open descriptor, so no folder above it is opened up.
      const child = spawn(join(binaries, program), args, {
        ...owner,
        cwd: '/',
        env: { LC_ALL: 'C', TZ: 'UTC', PGDATA: owner ? '/proc/self/fd/3' : cluster, PATH: '/usr/bin:/bin' },
        stdio: [input === undefined ? 'ignore' : 'pipe', output, output, folder],
        // Its own process group: a terminal's Ctrl-C must not reach it before requests have drained.
        detached: true,
      });
      child.stdin?.end(input);
      return child;
    } finally {
      closeSync(output);
      closeSync(folder);
    }
  }
  return { owner, run };
}
