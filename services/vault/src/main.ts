import { join } from 'node:path';
import { openDatabase } from '@mana/shared-db';
import { runService, type ServiceDefinition } from '@mana/shared-hono/service';
import { createApp } from './app.ts';
import { readConfig, type VaultConfig } from './config.ts';
import { checkKeks, kekUsage } from './kek/check.ts';
import { loadKeks } from './kek/keks.ts';

export const service: ServiceDefinition<VaultConfig> = {
  name: 'vault',
  readConfig,
  async create(config, host) {
    const database = await openDatabase(host, config.database, {
      schema: 'vault',
      migrations: join(import.meta.dirname, 'db/migrations'),
    });
    await checkKeks(await kekUsage(database.db), config.keks);
    return { app: createApp({ host, database, keks: await loadKeks(config.keks), limits: config.limits }) };
  },
};

if (import.meta.main) await runService(service);
