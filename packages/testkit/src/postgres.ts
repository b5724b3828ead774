import { randomBytes } from 'node:crypto';
import { type EmbeddedPostgres, startEmbeddedPostgres } from '@mana/shared-db/embedded';
import postgres from 'postgres';
import { freePort } from './ports.ts';
import { atEnd, scratchFolder } from './scratch.ts';

export interface TestPostgres {
  url: string;
  pid(): number;
  /** The server's log, across restarts. */
  log(): Promise<string>;
  /** Signals the server and all its backends. */
  signal(name: 'SIGSTOP' | 'SIGCONT'): Promise<void>;
  /** SIGKILL, with no checkpoint. */
  kill(): Promise<void>;
  /** Starts it again on the same data and port. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** A Postgres of its own, with fsync on, for a test that kills it. Others take `createDatabase`. */
export async function startPostgres(settings: Record<string, string> = {}): Promise<TestPostgres> {
  const password = randomBytes(16).toString('hex');
  const options = { folder: scratchFolder(), password, port: freePort(), settings };
  let server: EmbeddedPostgres = await startEmbeddedPostgres(options);
  atEnd(() => server.stop());

  async function signal(name: NodeJS.Signals): Promise<void> {
    const { pid } = server;
    // Stopped first, so that it forks nothing while its children are listed.
    process.kill(pid, 'SIGSTOP');
    const children = await Bun.file(`/proc/${pid}/task/${pid}/children`)
      .text()
      .catch(() => '');
    for (const each of [...children.split(' ').filter(Boolean).map(Number), pid]) {
      try {
        process.kill(each, name);
      } catch {
        // A backend can end by itself meanwhile.
      }
    }
  }

  return {
    url: server.url,
    pid: () => server.pid,
    log: () => Bun.file(`${options.folder}/postgres.log`).text(),
    signal,
    async kill() {
      await signal('SIGKILL');
      await server.exited;
    },
    async restart() {
      await server.stop();
      server = await startEmbeddedPostgres(options);
    },
    stop: () => server.stop(),
  };
}

/** The server that most suites share. None of them crashes it, so it can do without fsync. */
export function startSharedPostgres(): Promise<TestPostgres> {
  return startPostgres({ fsync: 'off', max_connections: '500' });
}

let sharedUrl: Promise<string> | undefined;

/** The URL of a new, empty database on the run's shared server, or on the given one. */
export async function createDatabase(serverUrl?: string): Promise<string> {
  let server = serverUrl ?? process.env.MANA_TEST_POSTGRES_URL;
  if (server === undefined) {
    sharedUrl ??= startSharedPostgres().then(({ url }) => {
      atEnd(() => {
        sharedUrl = undefined;
      });
      return url;
    });
    server = await sharedUrl;
  }
  const name = `test_${randomBytes(8).toString('hex')}`;
  const sql = postgres(server, { max: 1 });
  await sql`create database ${sql(name)}`;
  await sql.end();
  return new URL(`/${name}`, server).href;
}
