import type { Database, Db } from '@mana/shared-db';
import { ServiceError } from '@mana/shared-errors';
import type { Logger } from '@mana/shared-hono';
import type { FileConfig, FileLimits } from '../config.ts';
import { postgresStore } from './stores/postgres.ts';
import { s3Store } from './stores/s3.ts';
import type { Content, Store } from './stores/store.ts';

export interface FileStorage {
  db: Db;
  logger: Logger;
  limits: FileLimits;
  /** New files go to the first. Earlier ones stay where they were put. */
  stores: [Store, ...Store[]];
}

export function createFileStorage(
  database: Database,
  logger: Logger,
  { limits, s3 }: FileConfig,
): FileStorage {
  const postgres = postgresStore(database);
  return { db: database.db, logger, limits, stores: s3 ? [s3Store(s3), postgres] : [postgres] };
}

export function storeOf({ stores }: FileStorage, content: Content): Store {
  const store = stores.find(({ name }) => name === content.store);
  if (!store)
    throw new ServiceError('This file is in an S3 store, and S3_BUCKET is not set. Tell the operator.');
  return store;
}
