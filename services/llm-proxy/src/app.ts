import type { Database } from '@mana/shared-db';
import { authMiddleware, type ManaEnv, requireAdmin, requireTier } from '@mana/shared-hono';
import { bodyLimitFor, createBaseApp, type ServiceHost } from '@mana/shared-hono/service';
import type { Hono } from 'hono';
import type { Batches } from './batches/batches.ts';
import { batchRoutes } from './batches/routes.ts';
import type { Accounts } from './callers/accounts.ts';
import { callerGate } from './callers/gate.ts';
import type { Standing } from './callers/standing.ts';
import type { CallLog } from './calls/log.ts';
import { callRoutes } from './calls/routes.ts';
import type { CallStore } from './calls/store.ts';
import type { Catalog } from './catalog/catalog.ts';
import { createDiscovery } from './catalog/discovery.ts';
import { providersHealth } from './catalog/provider-health.ts';
import { catalogRoutes } from './catalog/routes.ts';
import type { Attempts } from './chain/attempts.ts';
import type { Walker } from './chain/walker.ts';
import { chatRoutes } from './chat/routes.ts';
import { createStreamReply } from './chat/stream-reply.ts';
import type { Config } from './config.ts';
import { modelAdminRoutes } from './console/routes.ts';
import { embeddingsRoutes } from './embeddings/routes.ts';
import { imageJobRoutes } from './images/job-routes.ts';
import { imageRoutes } from './images/routes.ts';
import type { UserFiles } from './images/user-files.ts';
import { messagesRoutes } from './messages/routes.ts';
import type { Meter } from './metering/meter.ts';
import { responsesRoutes } from './responses/routes.ts';
import type { Seal } from './responses/seal.ts';
import { userDataRoutes } from './user-data/routes.ts';

export interface Deps {
  host: ServiceHost;
  config: Config;
  database: Database;
  catalog(): Catalog;
  accounts: Accounts;
  standing: Standing;
  attempts: Attempts;
  walker: Walker;
  meter: Meter;
  batches: Batches;
  imageJobs: Batches;
  files: UserFiles;
  seal: Seal;
  log: CallLog;
  store: CallStore;
}

export function createApp({
  host,
  config,
  database,
  catalog,
  accounts,
  standing,
  attempts,
  walker,
  meter,
  batches,
  imageJobs,
  files,
  seal,
  log,
  store,
}: Deps): Hono<ManaEnv> {
  const { minTier, keepAliveMs } = config;
  const { db } = database;
  const discover = createDiscovery(host);
  const app = createBaseApp(host, {
    checks: { database: database.ping },
    providers: () => providersHealth(catalog(), discover),
    bodyLimit: bodyLimitFor,
  });
  const caller = callerGate(host, accounts);
  const chat = {
    catalog,
    walker,
    meter,
    streamReply: createStreamReply({ host, walker, meter, keepAliveMs }),
  };

  app.use('/v1/*', caller, requireTier(minTier));
  app.route('/v1/chat', chatRoutes(chat));
  app.route('/v1/responses', responsesRoutes({ ...chat, seal, now: host.now }));
  app.route('/v1/messages', messagesRoutes(chat));
  app.route('/v1/embeddings', embeddingsRoutes({ walker, meter }));
  app.route('/v1/images', imageRoutes({ walker, meter, standing, files, now: host.now }));
  app.route('/v1', catalogRoutes({ catalog, discover }));

  app.use('/api/v1/llm/*', caller);
  const queued = { catalog, minTier, keepAliveMs, draining: host.draining };
  app.route('/api/v1/llm/batches', batchRoutes({ ...queued, batches }));
  app.route('/api/v1/llm/image-jobs', imageJobRoutes({ ...queued, batches: imageJobs, files }));

  app.use('/api/v1/admin/llm/*', authMiddleware({ authenticator: host.authenticator }), requireAdmin());
  for (const path of ['/api/v1/admin/llm', '/api/v1/internal/llm']) {
    app.route(path, callRoutes({ db, log, store, accounts, now: host.now }));
    app.route(path, modelAdminRoutes({ db, catalog, discover, attempts }));
  }

  app.route('/api/v1/internal/user-data', userDataRoutes({ db, batches, imageJobs, log, store }));
  return app;
}
