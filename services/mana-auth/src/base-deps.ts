import type { Db } from '@mana/shared-db';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { PgBoss } from 'pg-boss';
import type { Config } from './config.ts';
import type { Hasher } from './passwords/hasher.ts';
import type { Sealer } from './secrets/sealer.ts';
import type { CountEvent } from './sessions/event-types.ts';

/** What exists before Better Auth does, so that its hooks and the jobs can work with it too. */
export interface BaseDeps {
  host: ServiceHost;
  config: Config;
  db: Db;
  jobs: PgBoss;
  sealer: Sealer;
  hasher: Hasher;
  countEvent: CountEvent;
}
