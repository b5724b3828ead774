import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFile, rename, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { failure, prepareCluster, SUPERUSER } from './cluster.ts';
import { freePort } from './free-port.ts';
import { clusterName, stopLeftover } from './leftover.ts';
import { findPrograms } from './run-program.ts';

const START_ATTEMPTS = 20;
const MAX_LOG_BYTES = 10 * 1024 * 1024;

const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  max_connections: '200',
  // An error's statement and detail lines would repeat users' data.
  log_min_error_statement: 'panic',
  log_error_verbosity: 'terse',
  log_checkpoints: 'off',
  jit: 'off',
};

export interface EmbeddedOptions {
  /** Holds `postgres/` and `postgres.log`. The caller makes sure that nobody else uses it. */
  folder: string;
  password: string;
  port?: number;
  settings?: Record<string, string>;
}

export interface EmbeddedPostgres {
  url: string;
  port: number;
  pid: number;
  /** Resolves when the server has ended, for whatever reason. */
  exited: Promise<void>;
  stop(): Promise<void>;
}

const hasEnded = (child: ChildProcess): boolean => child.exitCode !== null || child.signalCode !== null;

/** The last line of the pid file is how `pg_ctl` learns that recovery is over, too. */
async function becomesReady(child: ChildProcess, cluster: string): Promise<boolean> {
  while (!hasEnded(child)) {
    const lines = (await readFile(join(cluster, 'postmaster.pid'), 'utf8').catch(() => '')).split('\n');
    if (Number(lines[0]) === child.pid && lines[7]?.trim() === 'ready') return true;
    await sleep(10);
  }
  return false;
}

/** Starts a real Postgres on loopback, with fsync on. The first start creates the cluster. */
export async function startEmbeddedPostgres(options: EmbeddedOptions): Promise<EmbeddedPostgres> {
  const { password, port = freePort() } = options;
  const cluster = resolve(options.folder, 'postgres');
  const log = `${cluster}.log`;
  if (((await stat(log).catch(() => undefined))?.size ?? 0) > MAX_LOG_BYTES) await rename(log, `${log}.old`);

  const programs = await findPrograms(cluster);
  await prepareCluster(programs, cluster, password, log);
  const settings = { ...SETTINGS, ...options.settings, port, cluster_name: await clusterName(cluster) };
  const args = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);

  // After a crash, the old server's backends can hold its shared memory for a moment longer.
  for (let attempt = 0; attempt < START_ATTEMPTS; attempt++) {
    await stopLeftover(cluster);
    const child = programs.run('postgres', cluster, args, log);
    const exited = once(child, 'exit').then(() => undefined);
    if (await becomesReady(child, cluster)) {
      return {
        url: `postgres://${SUPERUSER}:${encodeURIComponent(password)}@127.0.0.1:${port}/postgres`,
        port,
        pid: Number(child.pid),
        exited,
        stop() {
          child.kill('SIGINT');
          return exited;
        },
      };
    }
    await sleep(250);
  }
  throw await failure('Postgres did not start', log);
}
