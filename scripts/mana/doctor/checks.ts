import { existsSync, statfsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import {
  ConfigError,
  doubtsAbout,
  type Env,
  httpConnection,
  readTogether,
  readVariable,
  withEnvFile,
} from '@mana/shared-hono';
import {
  bindPorts,
  planPorts,
  readServiceUrls,
  releasePorts,
  SERVICE_NAMES,
  type ServiceName,
} from '@mana/shared-hono/service';
import { encryptionTo } from '../backup/encryption.ts';
import { readPlan } from '../backup/schedule.ts';
import { dataFolderOf, lockDataFolder, SECRET_GENERATORS, withStoredSecrets } from '../data-folder.ts';
import { operatorEnv } from '../operator.ts';
import { readStackConfig } from '../stack/stack.ts';
import { withHealth } from './health.ts';
import { checkMail } from './mail.ts';
import { checkPostgres } from './postgres.ts';
import { checkRedis } from './redis.ts';

const LOW_DISK_BYTES = 500 * 1024 * 1024;

export interface Finding {
  check: string;
  ok: boolean;
  /** Something is amiss, and Mana works all the same. */
  warning?: true;
  detail: string;
}

/** A check returns what it saw, or throws what is wrong. */
async function examine(check: string, look: () => string | Promise<string>): Promise<Finding> {
  try {
    return { check, ok: true, detail: await look() };
  } catch (error) {
    return { check, ok: false, detail: error instanceof Error ? error.message : String(error) };
  }
}

function checkConfiguration(env: Env, folder: string): string {
  const known = { ...withStoredSecrets(env, folder) };
  // A first start would generate these.
  for (const [name, generate] of Object.entries(SECRET_GENERATORS)) {
    known[name] = readVariable(known, name) ?? generate();
  }
  const doubts = doubtsAbout(process.env, readStackConfig);
  readTogether(
    () => readStackConfig(known),
    () => {
      if (doubts.length > 0) throw new ConfigError(doubts);
    },
  );
  return 'valid';
}

function checkDataFolder(folder: string): string {
  const secrets = join(folder, 'secrets.env');
  if (existsSync(secrets) && (statSync(secrets).mode & 0o077) !== 0) {
    throw new Error(`Other users can read ${secrets}: run chmod 600 on it.`);
  }
  let existing = folder;
  while (!existsSync(existing)) existing = dirname(existing);
  const { bavail, bsize } = statfsSync(existing);
  const summary = `${folder}, ${((bavail * bsize) / 1e9).toFixed(1)} GB free`;
  if (bavail * bsize < LOW_DISK_BYTES) throw new Error(`${summary}: make room before Postgres runs out.`);
  return summary;
}

/** The start reads none of these, so a mistake would otherwise show only as backups that are not made. */
async function checkBackups(env: Env): Promise<string> {
  readPlan(env);
  const keys = readVariable(env, 'MANA_BACKUP_RECIPIENTS');
  const { encrypted } = await encryptionTo(keys, 'MANA_BACKUP_RECIPIENTS');
  return `settings valid; ${encrypted ? 'encrypted' : 'not encrypted'}`;
}

async function checkPorts(env: Env): Promise<string> {
  await releasePorts(await bindPorts(planPorts(SERVICE_NAMES, env)));
  return 'free';
}

async function checkService(env: Env, name: ServiceName): Promise<string> {
  const urls = readServiceUrls(env, name);
  const reply = await httpConnection(urls)('/health/ready', { signal: AbortSignal.timeout(5000) });
  if (!reply.ok) throw new Error(`not ready: ${await reply.text()}`);
  return `ready at ${urls.join(', ')}`;
}

function isInUse(folder: string): boolean {
  if (!existsSync(join(folder, 'running.json'))) return false;
  try {
    lockDataFolder(folder)();
    return false;
  } catch {
    return true;
  }
}

/** Looks at a running stack where there is one, and else at whether one could start. */
export async function diagnose(): Promise<Finding[]> {
  const given = withEnvFile(process.env);
  const folder = dataFolderOf(given);
  const running = isInUse(folder) || readVariable(given, 'MANA_GATEWAY_URL') !== undefined;
  const env = running ? operatorEnv() : given;
  const findings = await Promise.all([
    examine('configuration', () => checkConfiguration(given, folder)),
    examine('data folder', () => checkDataFolder(folder)),
    examine('postgres', () => checkPostgres(readVariable(env, 'DATABASE_URL'))),
    examine('redis', () => checkRedis(env)),
    examine('mail', () => checkMail(env)),
    examine('backups', () => checkBackups(given)),
    ...(running
      ? SERVICE_NAMES.map((name) => examine(name, () => checkService(env, name)))
      : [examine('ports', () => checkPorts(env))]),
  ]);
  return running ? withHealth(env, findings) : findings;
}
