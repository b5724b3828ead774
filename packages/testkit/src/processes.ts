import { join } from 'node:path';
import { SERVICE_NAMES, type ServiceName, variableStem } from '@mana/shared-hono/service';
import { type Child, startChild, untilUp } from './child.ts';
import { type TestEnv, testEnv } from './environment.ts';
import { freePort } from './ports.ts';
import { createDatabase } from './postgres.ts';
import { PROJECT_ROOT } from './programs.ts';

export interface ServiceProcess {
  name: ServiceName;
  url: string;
  process(): Child;
  /** Stops it if it still runs, and starts it again on the same port. */
  restart(changes?: TestEnv): Promise<void>;
}

export interface ProcessesOptions {
  /** Defaults to all six. Name one twice for two replicas. */
  services?: readonly ServiceName[];
  env?: TestEnv;
  /** Write their logs to this file, as a benchmark should. */
  logFile?: string;
}

export interface Processes {
  /** What they all were given: secrets, the database, and where each service is. */
  env: TestEnv;
  all: ServiceProcess[];
  /** The first replica of a service. */
  get(name: ServiceName): ServiceProcess;
  stop(): Promise<void>;
}

async function startProcess(name: ServiceName, env: TestEnv, logFile?: string): Promise<ServiceProcess> {
  const url = `http://127.0.0.1:${env.PORT}`;
  async function run(changes: TestEnv = {}): Promise<Child> {
    const main = join(PROJECT_ROOT, 'services', name, 'src/main.ts');
    const options = { env: { ...env, ...changes }, cwd: env.MANA_DATA_DIR, logFile };
    const started = startChild([process.execPath, main], options);
    await untilUp(started, async () => (await fetch(`${url}/health`)).ok);
    return started;
  }
  let child = await run();
  return {
    name,
    url,
    process: () => child,
    async restart(changes) {
      await child.stop();
      child = await run(changes);
    },
  };
}

/** Runs services as separate processes that call each other over HTTP, as they do under compose. */
export async function startProcesses(options: ProcessesOptions = {}): Promise<Processes> {
  const { services = SERVICE_NAMES, logFile } = options;
  const planned = services.map((name) => ({ name, port: freePort() }));
  const env: TestEnv = { ...testEnv(), TRUSTED_PROXIES: '127.0.0.1' };
  for (const name of new Set(services)) {
    const urls = planned.filter((plan) => plan.name === name).map(({ port }) => `http://127.0.0.1:${port}`);
    env[`${variableStem(name)}_URL`] = urls.join(',');
    if (name === 'gateway') env.MANA_PUBLIC_URL = String(urls[0]);
  }
  env.DATABASE_URL = options.env?.DATABASE_URL ?? (await createDatabase());
  Object.assign(env, options.env);

  const all = await Promise.all(
    planned.map(({ name, port }) =>
      startProcess(name, { MANA_GATEWAY_METRICS_PORT: '0', ...env, PORT: String(port) }, logFile),
    ),
  );
  return {
    env,
    all,
    get(name) {
      const found = all.find((service) => service.name === name);
      if (!found) throw new Error(`${name} was not started.`);
      return found;
    },
    async stop() {
      await Promise.all(all.map((service) => service.process().stop()));
    },
  };
}
