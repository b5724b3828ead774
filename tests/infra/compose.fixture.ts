import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startEmbeddedPostgres } from '@mana/shared-db/embedded';
import { SERVICE_NAMES } from '@mana/shared-hono/service';
import {
  atEnd,
  type Child,
  freePort,
  type Json,
  MANA_COMMAND,
  PROJECT_ROOT,
  scratchFolder,
  startChild,
  type TestEnv,
  untilUp,
} from '@mana/testkit';
import { parse as parseSettings } from 'dotenv';
import postgres from 'postgres';
import { parse } from 'yaml';
import { newServer } from '../deploy/docker.fixture.ts';

export const readProjectFile = (path: string): string => readFileSync(join(PROJECT_ROOT, path), 'utf8');

/** The settings that `make up` or `make deploy-staging` writes on first use. */
export function generatedSettings(copy: 'production' | 'staging' = 'production'): TestEnv {
  const server = newServer();
  server.make(copy === 'production' ? 'up' : 'deploy-staging');
  return parseSettings(server.read(copy === 'production' ? '.env' : '.env.staging'));
}

/** A compose file with its variables filled in. It knows only the two forms that these files use. */
export function readCompose(file: string, settings: TestEnv): Json {
  const fill = (text: string): string =>
    text.replace(/\$(?:\{(\w+):([-?])([^}$]*)\})?/g, (_all, name?: string, form?: string, rest = '') => {
      if (name === undefined) throw new Error(`Unknown use of $ in ${text}`);
      if (!settings[name] && form === '?') throw new Error(`${name} is missing: ${rest}`);
      return settings[name] || rest;
    });
  const reviver = (_key: unknown, value: unknown): unknown =>
    typeof value === 'string' ? fill(value) : value;
  return JSON.parse(JSON.stringify(parse(readProjectFile(file), { merge: true })), reviver);
}

export function environmentOf(service: Json, settings: TestEnv): TestEnv {
  return { ...(service.env_file ? settings : {}), ...service.environment };
}

export interface Rehearsal {
  /** The `.env` file. A change holds for what is started afterwards. */
  settings: TestEnv;
  /** Replaces each `container:port` in a text with where that is now. */
  moved(text: string): string;
  /** Runs a container's command, or the mana command in the `cli` container, to its end. */
  run(container: string, ...args: string[]): Promise<{ code: number; output: string }>;
  /** Starts the six services and the backup schedule. */
  start(): Promise<Map<string, Child>>;
  stop(): Promise<void>;
}

/**
 * The compose file without containers: real Postgres and Redis, and each service a process with the command and
 * the environment that the file gives it. Only addresses and folders differ.
 */
export async function rehearse(given: TestEnv = {}): Promise<Rehearsal> {
  const settings = { ...generatedSettings(), ...given };
  const { services } = readCompose('docker-compose.yml', settings);
  const folders = { '/backups': scratchFolder(), '/data': scratchFolder() };
  const children: Child[] = [];

  const { POSTGRES_PASSWORD: password, POSTGRES_DB: name } = services.postgres.environment;
  const database = await startEmbeddedPostgres({
    folder: scratchFolder(),
    password,
    port: freePort(),
    settings: { fsync: 'off' },
  });
  atEnd(database.stop);
  const sql = postgres(database.url);
  await sql`create database ${sql(name)}`;
  await sql.end();

  const ports = new Map([['postgres:5432', database.port]]);
  function portOf(address: string): string {
    if (!ports.has(address)) ports.set(address, freePort());
    return String(ports.get(address));
  }
  const addresses = new RegExp(`\\b(${Object.keys(services).join('|')}):\\d+\\b`, 'g');
  const moved = (text: string): string =>
    text
      .replace(addresses, (address) => `127.0.0.1:${portOf(address)}`)
      .replace(/^\/(backups|data)\b/, (folder) => folders[folder as keyof typeof folders]);

  function spawn(container: string, args: string[] = []): Child {
    const service = readCompose('docker-compose.yml', settings).services[container];
    const env: TestEnv = { NODE_ENV: 'production' };
    for (const [variable, value] of Object.entries(environmentOf(service, settings))) {
      const isPort = /^(MANA_\w+_)?PORT$/.test(variable);
      env[variable] = isPort ? portOf(`${container}:${value}`) : moved(value);
    }
    const [program = '', ...rest]: string[] = service.entrypoint ?? service.command;
    const programs: Record<string, string[]> = { mana: MANA_COMMAND, bun: [process.execPath] };
    const command = [...(programs[program] ?? [program]), ...[...rest, ...args].map(moved)];
    const inProject = command.map((part) =>
      /^(services|infra)\//.test(part) ? join(PROJECT_ROOT, part) : part,
    );
    const child = startChild(inProject, { env: { ...env, HOST: '127.0.0.1' }, cwd: folders['/data'] });
    children.push(child);
    return child;
  }

  async function up(container: string): Promise<[string, Child]> {
    const child = spawn(container);
    const url = moved(`http://${container}:${services[container].environment.PORT}/health/ready`);
    await untilUp(child, async () => (await fetch(url)).ok);
    return [container, child];
  }

  const redis = spawn('redis', ['--bind', '127.0.0.1', '--port', portOf('redis:6379')]);
  await untilUp(redis, () => redis.output().includes('Ready to accept connections'));

  return {
    settings,
    moved,
    async run(container, ...args) {
      const child = spawn(container, args);
      return { code: await child.exited, output: child.output() };
    },
    start: async () => new Map([...(await Promise.all(SERVICE_NAMES.map(up))), await up('backup')]),
    async stop() {
      await Promise.all(children.map((child) => child.stop('SIGKILL')));
      await database.stop();
    },
  };
}
