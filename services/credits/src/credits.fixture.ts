import { expect } from 'bun:test';
import {
  eventually,
  type Json,
  newUserId,
  type Reply,
  startIssuer,
  startService,
  type TestEnv,
  type TestIssuer,
  type TestService,
} from '@mana/testkit';
import postgres, { type Sql } from 'postgres';
import { service } from './main.ts';

export interface Customer {
  id: string;
  token: string;
  /** A request under `/api/v1` with the user's token. */
  call(method: string, path: string, body?: object, headers?: Record<string, string>): Promise<Reply>;
  use(amount: unknown, more?: object): Promise<Reply>;
  balance(): Promise<Json>;
  history(): Promise<Json[]>;
}

export interface Credits extends TestService {
  issuer: TestIssuer;
  sql: Sql;
  /** Moves the service's clock on. */
  advance(ms: number): void;
  /** Posts to a route under `/api/v1/internal/credits`. */
  post(path: string, body?: object, headers?: Record<string, string>): Promise<Reply>;
  grant(userId: string, amount: number): Promise<Reply>;
  /** A new user with this many credits, or the given one. */
  customer(credits?: number, user?: { id: string; token: string }): Promise<Customer>;
  /** The value of the first series that starts so. */
  metric(series: string): Promise<number>;
  /** Every row that the service stores, as text. */
  dump(): Promise<string>;
  /** Checks that the ledger adds up, and stops everything. */
  finish(): Promise<void>;
}

export function refusalOf({ status, body }: Reply): [number, string] {
  return [status, body.code];
}

export async function untilSomeoneWaitsForALock(sql: Sql): Promise<void> {
  await eventually(async () => {
    const waiting =
      await sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    return waiting.length > 0;
  });
}

/** Its clock starts `aheadMs` ahead. */
export async function startCredits(env: TestEnv = {}, aheadMs = 0): Promise<Credits> {
  const issuer = await startIssuer();
  let ahead = aheadMs;
  const now = (): number => Date.now() + ahead;
  const running = await startService(service, { MANA_AUTH_URL: issuer.url, ...env }, { now });
  const connection = { search_path: 'credits' };
  const sql = postgres(String(running.env.DATABASE_URL), { max: 3, connection });
  const post: Credits['post'] = (path, body, headers) =>
    running.internal('POST', `/api/v1/internal/credits/${path}`, { body, headers });
  const grant: Credits['grant'] = (userId, amount) =>
    post('grant', { userId, amount, reason: 'Test', referenceId: crypto.randomUUID() });

  return {
    ...running,
    issuer,
    sql,
    post,
    grant,
    advance(ms) {
      ahead += ms;
    },
    async customer(credits = 0, user) {
      const id = user?.id ?? newUserId();
      const token = user?.token ?? (await issuer.token({ sub: id, exp: 4_000_000_000 }));
      if (credits > 0) expect((await grant(id, credits)).status).toBe(200);
      const call: Customer['call'] = (method, path, body, headers) =>
        running.api(method, `/api/v1/${path}`, { token, body, headers });
      return {
        id,
        token,
        call,
        use: (amount, more) =>
          call('POST', 'credits/use', { amount, appId: 'test', description: 'Use', ...more }),
        balance: async () => (await call('GET', 'credits/balance')).body,
        history: async () => (await call('GET', 'credits/transactions?limit=1000')).body,
      };
    },
    async metric(series) {
      const lines: string[] = (await running.api('GET', '/metrics')).body.split('\n');
      return Number(lines.find((line) => line.startsWith(series))?.split(' ')[1]);
    },
    async dump() {
      const tables = await sql`
        select tablename from pg_tables where schemaname = 'credits' and tablename <> 'audit_state' order by 1`;
      const rows = tables.map(({ tablename }) =>
        sql`select t::text from ${sql(tablename)} t order by 1`.values(),
      );
      return (await Promise.all(rows)).flat().join('\n');
    },
    async finish() {
      const audit = await post('audit');
      await Promise.all([running.stop(), issuer.stop(), sql.end()]);
      expect(audit.body.differences).toEqual([]);
    },
  };
}
