import { join } from 'node:path';
import { SERVICE_NAMES, variableStem } from '@mana/shared-hono/service';
import { type Child, startChild, untilUp } from './child.ts';
import { type TestEnv, testEnv } from './environment.ts';
import { type Api, apiAt } from './http.ts';
import { createDatabase } from './postgres.ts';
import { PROJECT_ROOT } from './programs.ts';

const commandIn = (root: string): string[] => [process.execPath, join(root, 'scripts/mana/main.ts')];

export const MANA_COMMAND = commandIn(PROJECT_ROOT);

export interface Stack {
  /** The gateway. */
  url: string;
  api: Api;
  /** What it was given, and where each service listens. */
  env: TestEnv;
  process: Child;
  stop(): Promise<void>;
}

/** Runs the `mana` command to its end; with `root`, that of another checkout. */
export async function runMana(
  args: string[],
  env: TestEnv,
  root = PROJECT_ROOT,
): Promise<{ code: number; output: string }> {
  const child = startChild([...commandIn(root), ...args], { env, cwd: env.MANA_DATA_DIR });
  return { code: await child.exited, output: child.output() };
}

/** The whole platform as `mana start` runs it, on free ports. `DATABASE_URL: ''` asks for embedded Postgres. */
export async function startStack(
  given: TestEnv = {},
  { logFile, root = PROJECT_ROOT }: { logFile?: string; root?: string } = {},
): Promise<Stack> {
  const env: TestEnv = { ...testEnv(), PORT: '0', ...given };
  env.DATABASE_URL ??= await createDatabase();
  const child = startChild([...commandIn(root), 'start', '--json'], { env, cwd: env.MANA_DATA_DIR, logFile });
  const announcement = (): string | undefined => /^\{"url":.*\}$/m.exec(child.output())?.[0];
  await untilUp(child, () => announcement() !== undefined);

  const { url, services } = JSON.parse(String(announcement())) as { url: string; services: TestEnv };
  for (const name of SERVICE_NAMES) env[`${variableStem(name)}_URL`] = String(services[name]);
  return {
    url,
    api: apiAt(url),
    env,
    process: child,
    async stop() {
      await child.stop();
    },
  };
}
