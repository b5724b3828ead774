import { stat, statfs } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger, type Env, healthRoute, parseEnv, StartupError, variable } from '@mana/shared-hono';
import { metricsHandler } from '@mana/shared-hono/service';
import { Hono } from 'hono';
import { Counter, Gauge, Registry } from 'prom-client';
import { z } from 'zod';
import { listBackups, type Saved } from './files.ts';

const HOUR_MS = 3_600_000;
const LOOK_INTERVAL_MS = 60_000;
const RETRY_MS = 10 * 60_000;

const variables = z.object({
  HOST: z.string().default('127.0.0.1'),
  MANA_BACKUP_PORT: variable.integer(0, 65_535).default(3032),
});

const planVariables = z.object({
  BACKUP_EVERY_HOURS: variable.integer(1, 999_999).default(24),
  BACKUP_KEEP: variable.integer(1, 999_999).default(14),
});

export function readPlan(env: Env): { every: number; keep: number } {
  const { BACKUP_EVERY_HOURS, BACKUP_KEEP } = parseEnv(env, planVariables);
  return { every: BACKUP_EVERY_HOURS, keep: BACKUP_KEEP };
}

export interface Schedule {
  folder: string;
  hours: number;
  backUp(): Promise<Saved>;
}

/** Read from the folder at each scrape, so that they speak of files that exist, whoever made them. */
function createMetrics({ folder, hours }: Schedule): { registry: Registry; failures: Counter } {
  const registry = new Registry();
  const registers = [registry];
  registry.setDefaultLabels({ service: 'backup' });
  const gauge = (name: string, help: string, read: () => Promise<number>): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      async collect() {
        this.set(await read().catch(() => 0));
      },
    });
  gauge('mana_backup_interval_seconds', 'How often a backup is due.', async () => hours * 3600);
  gauge(
    'mana_backup_newest_timestamp_seconds',
    'When the newest backup was made; 0 if there is none.',
    async () => {
      const [newest] = await listBackups(folder);
      return (newest?.at ?? 0) / 1000;
    },
  );
  gauge('mana_backup_newest_bytes', 'The size of the newest backup.', async () => {
    const [newest] = await listBackups(folder);
    return newest ? (await stat(newest.path)).size : 0;
  });
  gauge('mana_backup_free_bytes', "Free space on the backups' disk.", async () => {
    const { bavail, bsize } = await statfs(folder);
    return bavail * bsize;
  });
  return {
    registry,
    failures: new Counter({ name: 'mana_backup_failures_total', help: 'Backups that failed.', registers }),
  };
}

/** Backs up whenever the folder's newest backup is older than the interval, and serves metrics meanwhile. */
export function startSchedule(schedule: Schedule, env: Env): { reload(): void; stop(): Promise<void> } {
  const { HOST, MANA_BACKUP_PORT } = parseEnv(env, variables);
  const logger = createLogger('info').child({ service: 'backup' });
  const { registry, failures } = createMetrics(schedule);
  const app = new Hono().route('/health', healthRoute('backup')).get('/metrics', metricsHandler(registry));
  let server: Bun.Server<undefined>;
  try {
    server = Bun.serve({ hostname: HOST, port: MANA_BACKUP_PORT, reusePort: false, fetch: app.fetch });
  } catch (cause) {
    throw new StartupError(`Cannot listen on port ${MANA_BACKUP_PORT}: set MANA_BACKUP_PORT.`, { cause });
  }
  const stopping = new AbortController();

  async function run(): Promise<void> {
    while (!stopping.signal.aborted) {
      let pause = LOOK_INTERVAL_MS;
      try {
        const [newest] = await listBackups(schedule.folder);
        const isDue = Date.now() - (newest?.at ?? 0) >= schedule.hours * HOUR_MS;
        if (isDue) logger.info(await schedule.backUp(), 'backed up');
      } catch (err) {
        failures.inc();
        logger.error({ err }, 'the backup failed');
        pause = RETRY_MS;
      }
      await sleep(pause, undefined, { signal: stopping.signal }).catch(() => undefined);
    }
  }
  const running = run();

  return {
    reload: () => undefined,
    async stop() {
      stopping.abort();
      await running;
      await server.stop(true);
    },
  };
}
