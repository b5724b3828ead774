import { join } from 'node:path';
import {
  apiAt,
  createDatabase,
  createUser,
  eventually,
  internalApi,
  scratchFolder,
  startProcesses,
  startStack,
  type TestEnv,
} from '@mana/testkit';
import { llmConfigFor, writeLlmConfig } from '@mana/testkit/model-server';
import { VoidRun } from './rounds.ts';
import type { WrkRequest } from './wrk.ts';

const START_CREDITS = 1_000_000;

export interface Setting {
  rounds: number;
  seconds: number;
  /** A Postgres with fsync on. */
  postgresUrl: string;
}

/** A running Mana with one paying user. */
export interface Platform {
  url: string;
  env: TestEnv;
  pids: number[];
  headers: Record<string, string>;
  chat(model: string): WrkRequest;
  /** Waits until no credits are held, audits the ledger, and gives what the user has spent. */
  spent(): Promise<number>;
  stop(): Promise<void>;
}

export const chatBody = (model: string): object => ({
  model,
  messages: [{ role: 'user', content: 'Say hello.' }],
});

export interface Running extends Pick<Platform, 'url' | 'env' | 'pids' | 'stop'> {
  /** Of the processes, in the order of `pids`. */
  names: string[];
}

export async function run(layout: Layout, given: TestEnv): Promise<Running> {
  const logFile = join(scratchFolder(), 'log');
  if (layout === 'one process') {
    const stack = await startStack(given, { logFile });
    return { ...stack, pids: [stack.process.pid], names: [layout] };
  }
  const processes = await startProcesses({ env: given, logFile });
  return {
    ...processes,
    url: processes.get('gateway').url,
    names: processes.all.map(({ name }) => name),
    pids: processes.all.map((each) => each.process().pid),
  };
}

export type Layout = 'one process' | 'separate processes';

export async function startPlatform(layout: Layout, setting: Setting, modelUrl: string): Promise<Platform> {
  const providers = { test: { url: `${modelUrl}/v1`, concurrency: 10_000 } };
  const running = await run(layout, {
    DATABASE_URL: await createDatabase(setting.postgresUrl),
    LLM_CONFIG: writeLlmConfig({ ...llmConfigFor({ baseUrl: modelUrl }), providers }),
  });
  const { token } = await createUser(running.env, { tier: 'beta', credits: START_CREDITS });
  const headers = { authorization: `Bearer ${token}` };

  return {
    ...running,
    headers,
    chat: (model) => ({ method: 'POST', path: '/v1/chat/completions', headers, body: chatBody(model) }),
    async spent() {
      const { totalSpent } = await eventually(async () => {
        const { body } = await apiAt(running.url)('GET', '/api/v1/credits/balance', { token });
        if (body.reserved !== 0) throw new VoidRun(`Credits are still held: ${JSON.stringify(body)}`);
        return body;
      });
      const { body } = await internalApi(running.env, 'credits')('POST', '/api/v1/internal/credits/audit');
      if (body.ok !== true) throw new VoidRun(`The ledger does not add up: ${JSON.stringify(body)}`);
      return totalSpent;
    },
  };
}
