import { join } from 'node:path';
import { openDatabase, relayActions, startJobs } from '@mana/shared-db';
import { createCreditsClient } from '@mana/shared-hono';
import { runService, type ServiceDefinition } from '@mana/shared-hono/service';
import { createApp } from './app.ts';
import { Batches } from './batches/batches.ts';
import { Items } from './batches/items.ts';
import { ItemQueue } from './batches/queue.ts';
import { startWorker } from './batches/worker.ts';
import { createAccounts } from './callers/accounts.ts';
import { createStanding } from './callers/standing.ts';
import { CallLog } from './calls/log.ts';
import { CallStore } from './calls/store.ts';
import { liveCatalog } from './catalog/live-catalog.ts';
import { Attempts } from './chain/attempts.ts';
import { Walker } from './chain/walker.ts';
import { type Config, readConfig } from './config.ts';
import { ImageItemRunner } from './images/job-item.ts';
import { UserFiles } from './images/user-files.ts';
import { Meter } from './metering/meter.ts';
import { startSettlement } from './metering/settlement.ts';
import { createMetrics } from './metrics.ts';
import { loadSeal } from './responses/seal.ts';

export const service: ServiceDefinition<Config> = {
  name: 'llm-proxy',
  readConfig,
  async create(config, host) {
    const { minTier, backoffMs, retentionHours, attemptSeconds } = config;
    const database = await openDatabase(host, config.database, {
      schema: 'llm',
      migrations: join(import.meta.dirname, 'db/migrations'),
    });
    const { db } = database;
    const jobs = await startJobs(host, database);
    relayActions(host, db);
    const accounts = createAccounts(host.client('mana-auth'));
    const credits = createCreditsClient({ client: host.client('credits') });

    // Made first and so closed last, when every call has ended.
    const store = new CallStore(db, host.now, config.callRetention);
    const log = new CallLog(host, store);
    const settlement = await startSettlement(host, credits, jobs);
    const meter = new Meter(credits, settlement, config.holdSeconds);
    host.onClose(() => meter.close());
    const catalog = liveCatalog(host, config.catalog, config.readCatalog);
    const standing = createStanding(accounts, minTier);
    const metrics = createMetrics(host.metrics, catalog);
    const attempts = new Attempts(host, meter, metrics, standing);
    const walker = new Walker(catalog, attempts, metrics, log);

    const queue = new ItemQueue(db, jobs);
    await queue.create();
    const items = new Items(db, queue, settlement);
    const files = new UserFiles(host);
    const running = { items, standing, credits, walker, backoffMs };
    const images = new ImageItemRunner({ ...running, host, catalog, files, attemptSeconds });
    const { wake } = startWorker(host, queue, { ...running, meter, images, log });
    const stored = { db, queue, now: host.now, retentionHours, wake };
    const [batches, imageJobs] = [new Batches(stored, 'chats'), new Batches(stored, 'images')];
    const seal = await loadSeal(db);

    const parts = { catalog, accounts, standing, walker, meter, batches, imageJobs, files, seal, log, store };
    return { app: createApp({ host, config, database, attempts, ...parts }) };
  },
};

if (import.meta.main) await runService(service);
