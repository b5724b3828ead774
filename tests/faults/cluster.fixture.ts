import { expect } from 'bun:test';
import type { ServiceName } from '@mana/shared-hono/service';
import {
  apiAt,
  createUser,
  eventually,
  internalApi,
  type Processes,
  startPostgres,
  startProcesses,
  startRedis,
  type TestEnv,
  type TestPostgres,
  type TestRedis,
  type TestUser,
} from '@mana/testkit';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import postgres from 'postgres';
import { CALLERS, type Ended, KINDS, type Outcome, startTraffic, type Work } from './traffic.fixture.ts';

const START_CREDITS = 100_000;
const CHAT_PRICE = 0.002;
const PATIENCE_MS = 50_000;

export interface Cluster {
  processes: Processes;
  postgres: TestPostgres;
  redis: TestRedis;
  /** Waits until every caller with these kinds of work has had this outcome, from now on. */
  sees(outcome: Outcome, kinds?: readonly Work[]): Promise<void>;
  /** The distinct outcomes of all calls that ended during the fault and until everything worked again. */
  during(fault: () => Promise<unknown>): Promise<string[]>;
  /** Ends the traffic, and holds what is stored against what callers were told. */
  expectNothingLost(): Promise<void>;
  stop(): Promise<void>;
}

async function expectStored({ env, get }: Processes, { token }: TestUser, ended: Ended[]): Promise<void> {
  const idsOf = (kinds: Work[], outcome?: Outcome): string[] =>
    ended
      .filter((call) => kinds.includes(call.kind) && (!outcome || call.outcome === outcome))
      .map(({ id }) => id);
  const api = apiAt(get('gateway').url);
  const csv: string = (await api('GET', '/api/v1/credits/transactions.csv', { token })).body;
  const timesDebited = (id: string): number => csv.split(id).length - 1;
  expect(idsOf(['debit'], 'ok').filter((id) => timesDebited(id) !== 1)).toEqual([]);
  expect(idsOf(['debit']).filter((id) => timesDebited(id) > 1)).toEqual([]);

  const sql = postgres(String(env.DATABASE_URL), { max: 1 });
  const records = new Set((await sql<{ id: string }[]>`select id from vault.records`).map(({ id }) => id));
  await sql.end();
  expect(idsOf(['record'], 'ok').filter((id) => !records.has(id))).toEqual([]);

  const debited = idsOf(['debit']).filter(timesDebited).length;
  await eventually(async () => {
    const { balance, reserved } = (await api('GET', '/api/v1/credits/balance', { token })).body;
    const chatsPaid = Math.round((START_CREDITS - debited - balance) / CHAT_PRICE);
    expect(reserved).toBe(0);
    expect(chatsPaid).toBeWithin(
      idsOf(['chat', 'stream'], 'ok').length,
      idsOf(['chat', 'stream']).length + 1,
    );
  }, PATIENCE_MS);
  expect((await internalApi(env, 'credits')('POST', '/api/v1/internal/credits/audit')).body.ok).toBe(true);
}

/** The services as separate processes, on a Postgres with fsync and a Redis of their own, under mixed load. */
export async function startCluster(services: readonly ServiceName[], env: TestEnv = {}): Promise<Cluster> {
  // Slow enough that streams are open whenever a fault strikes.
  const model = startModelServer({ reply: { beforePiece: () => Bun.sleep(30) } });
  const [server, redis] = await Promise.all([startPostgres(), startRedis()]);
  const providers = { test: { url: model.baseUrl, concurrency: 100 } };
  const processes = await startProcesses({
    services,
    env: {
      DATABASE_URL: server.url,
      REDIS_URL: redis.url,
      LLM_CONFIG: writeLlmConfig({ ...llmConfigFor(model), providers }),
      LLM_HOLD_SECONDS: '3',
      ...env,
    },
  });
  const user = await createUser(processes.env, { tier: 'beta', credits: START_CREDITS });
  const traffic = startTraffic(String(processes.env.MANA_GATEWAY_URL).split(','), user);

  async function sees(outcome: Outcome, kinds: readonly Work[] = KINDS): Promise<void> {
    const from = traffic.ended.length;
    // Every caller, or one's call from an outage could still be open, and end in the next test.
    const isMissing = (kind: Work, caller: number): boolean =>
      kinds.includes(kind) &&
      !traffic.ended.slice(from).some((call) => call.caller === caller && call.outcome === outcome);
    await eventually(() => expect(CALLERS.filter(isMissing)).toEqual([]), PATIENCE_MS);
  }
  await sees('ok');

  return {
    processes,
    postgres: server,
    redis,
    sees,
    async during(fault) {
      const from = traffic.ended.length;
      await fault();
      await sees('ok');
      return [...new Set(traffic.ended.slice(from).map(({ outcome }) => outcome))].sort();
    },
    async expectNothingLost() {
      await traffic.stop();
      await expectStored(processes, user, traffic.ended);
    },
    async stop() {
      await traffic.stop();
      await processes.stop();
      await Promise.all([server.stop(), redis.stop(), model.stop()]);
    },
  };
}
