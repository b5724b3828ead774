import { join } from 'node:path';
import {
  type Api,
  atEnd,
  createDatabase,
  freePort,
  internalApi,
  newUserId,
  scratchFolder,
  startChild,
  startIssuer,
  testEnv,
  untilUp,
} from '@mana/testkit';
import postgres, { type Sql } from 'postgres';
import type { Setting } from './platform.ts';
import { VoidRun } from './rounds.ts';
import { CONNECTIONS } from './wrk.ts';

export interface Credits {
  url: string;
  /** The service's own port, with no gateway in front. */
  ownUrl: string;
  internal: Api;
  sql: Sql;
  /** A new user with plenty of credits, as the headers of their requests. */
  customer(): Promise<Record<string, string>>;
  stop(): Promise<void>;
}

/** The gateway and credits in one process, with fsync, logs and metrics on. */
export async function startCredits({ postgresUrl }: Setting): Promise<Credits> {
  const issuer = await startIssuer();
  atEnd(issuer.stop);
  const [port, creditsPort] = [freePort(), freePort()];
  const url = `http://127.0.0.1:${port}`;
  const env = {
    ...testEnv(),
    DATABASE_URL: await createDatabase(postgresUrl),
    PORT: String(port),
    MANA_GATEWAY_METRICS_PORT: '0',
    MANA_CREDITS_PORT: String(creditsPort),
    MANA_CREDITS_URL: `http://127.0.0.1:${creditsPort}`,
    MANA_AUTH_URL: issuer.url,
  };
  const command = [process.execPath, join(import.meta.dirname, 'peers/gateway-and-credits.ts')];
  const running = startChild(command, { env, logFile: join(scratchFolder(), 'log') });
  await untilUp(running, async () => (await fetch(`${url}/health`)).ok);
  const internal = internalApi(env, 'credits');
  const sql = postgres(env.DATABASE_URL, { max: CONNECTIONS });
  return {
    url,
    ownUrl: env.MANA_CREDITS_URL,
    internal,
    sql,
    async customer() {
      const body = { userId: newUserId(), amount: 1_000_000, reason: 'Benchmark', referenceId: 'benchmark' };
      await internal('POST', '/api/v1/internal/credits/grant', { body });
      return { authorization: `Bearer ${await issuer.token({ sub: body.userId })}` };
    },
    async stop() {
      await Promise.all([sql.end(), running.stop()]);
    },
  };
}

/** Voids the run unless the ledger adds up, and gives the number of its entries. */
export async function auditedEntries({ internal }: Credits): Promise<number> {
  const { body } = await internal('POST', '/api/v1/internal/credits/audit');
  if (body.ok !== true) throw new VoidRun(`The ledger does not add up: ${JSON.stringify(body)}`);
  return body.entries;
}
