import {
  createUser,
  internalApi,
  type Json,
  newUserId,
  type Processes,
  type Reply,
  startIssuer,
  startProcesses,
  startService,
  type TestEnv,
  type TestService,
} from '@mana/testkit';
import { writeLlmConfig } from '@mana/testkit/model-server';
import type { JWTPayload } from 'jose';
import { PgBoss } from 'pg-boss';
import type { Sql } from 'postgres';
import { service } from './main.ts';

export const HELLO = [{ role: 'user', content: 'Hello' }];
/** The model server's usual reply, 10 tokens in and 5 out, costs 0.002 credits at this price. */
export const PAID = { input: 100, output: 200, maxOutput: 1000 };
export const FREE = { input: 0, output: 0 };

export interface User {
  id: string;
  token: string;
  /** Sends a chat of one greeting, with these fields added. */
  chat(fields?: object, headers?: Record<string, string>): Promise<Reply>;
  /** The same as a stream, for a test to read at its own pace. */
  open(fields?: object, signal?: AbortSignal): Promise<Response>;
  balance(): Promise<Json>;
  /** The debits, newest first. */
  charges(): Promise<Json[]>;
}

export interface Rig {
  proxy: TestService;
  /** The real credits service, and mana-auth where it was asked for. */
  others: Processes;
  /** Puts this file in force, with every breaker closed. */
  configure(config: object): void;
  advanceClock(seconds: number): void;
  /** A user of the beta tier. Claims need the test issuer. */
  user(credits?: number, claims?: JWTPayload): Promise<User>;
  /** A sample's value, by its name and some of its labels. */
  metric(name: string, ...labels: string[]): Promise<number>;
  stop(): Promise<void>;
}

interface RigOptions {
  realAuth?: boolean;
  /** Beside the real mana-auth, also runs the vault, with these variables. */
  vault?: TestEnv;
}

export async function startRig(env: TestEnv = {}, { realAuth, vault }: RigOptions = {}): Promise<Rig> {
  const issuer = realAuth ? undefined : await startIssuer();
  const others = await startProcesses(
    issuer
      ? { services: ['credits'], env: { MANA_AUTH_URL: issuer.url } }
      : { services: ['credits', 'mana-auth', ...(vault ? (['vault'] as const) : [])], env: vault },
  );
  const path = writeLlmConfig({ providers: {} });
  let skew = 0;
  const proxy = await startService(
    service,
    { ...others.env, LLM_CONFIG: path, ...env },
    { now: () => Date.now() + skew },
  );
  const credits = internalApi(others.env, 'credits');

  async function signUp(amount: number, claims: JWTPayload): Promise<{ id: string; token: string }> {
    if (!issuer) return createUser(others.env, { tier: 'beta', credits: amount });
    const id = claims.sub ?? newUserId();
    const body = { userId: id, amount, reason: 'test', referenceId: crypto.randomUUID() };
    if (amount > 0) await credits('POST', '/api/v1/internal/credits/grant', { body });
    return { id, token: await issuer.token({ sub: id, tier: 'beta', ...claims }) };
  }

  return {
    proxy,
    others,
    configure(config) {
      for (const content of [{ providers: {} }, config]) {
        writeLlmConfig(content, path);
        proxy.reload();
      }
    },
    advanceClock(seconds) {
      skew += seconds * 1000;
    },
    async user(amount = 0, claims = {}) {
      const { id, token } = await signUp(amount, claims);
      return {
        id,
        token,
        chat: (fields, headers) =>
          proxy.api('POST', '/v1/chat/completions', { token, headers, body: { messages: HELLO, ...fields } }),
        open: (fields, signal) =>
          fetch(`${proxy.url}/v1/chat/completions`, {
            method: 'POST',
            signal,
            headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
            body: JSON.stringify({ messages: HELLO, stream: true, ...fields }),
          }),
        balance: async () => (await credits('GET', `/api/v1/internal/credits/balance/${id}`)).body,
        async charges() {
          const { body } = await credits('GET', '/api/v1/credits/transactions?limit=100', { token });
          return body.filter(({ amount }: Json) => amount < 0);
        },
      };
    },
    async metric(name, ...labels) {
      const lines: string[] = (await proxy.api('GET', '/metrics')).body.split('\n');
      const line = lines.find(
        (text) => text.startsWith(`${name}{`) && labels.every((label) => text.includes(label)),
      );
      return Number(line?.split(' ').at(-1) ?? 0);
    },
    async stop() {
      await proxy.stop();
      await Promise.all([others.stop(), issuer?.stop()]);
    },
  };
}

/** Hands a killed worker's jobs on, without waiting for its heartbeat to run out or for the queue's supervision. */
export async function handOnJobs(sql: Sql, env: TestEnv): Promise<void> {
  await sql`update job set heartbeat_on = heartbeat_on - interval '1 minute' where state = 'active'`;
  await sql`update job set started_on = started_on - interval '2 minutes' where state = 'active'`;
  await sql`update queue set monitor_on = null, monitor_claim_on = null`;
  const supervisor = new PgBoss({
    connectionString: env.DATABASE_URL,
    schema: 'llm',
    createSchema: false,
    schedule: false,
  });
  await (await supervisor.start()).supervise();
  await supervisor.stop();
}

export interface Streamed {
  chunks: Json[];
  text: string;
  reasoning: string;
  toolCalls: { id: string; name: string; arguments: string }[];
  finish: string[];
  usage: Json;
  mana: Json;
  error: Json;
  done: boolean;
}

/** Reads a stream as a strict client would: one `data:` line or comment per frame, and LF LF after each. */
export function readStream(body: string): Streamed {
  if (!body.endsWith('\n\n') || body.includes('\r')) throw new Error(`Not LF LF frames: ${body.slice(-200)}`);
  const frames = body.slice(0, -2).split('\n\n');
  const done = frames.at(-1) === 'data: [DONE]';
  const chunks: Json[] = frames
    .slice(0, done ? -1 : undefined)
    .filter((frame) => !frame.startsWith(':'))
    .map((frame) => JSON.parse(frame.slice('data: '.length)));
  const choices = chunks.flatMap((chunk) => chunk.choices ?? []);
  const toolCalls: Streamed['toolCalls'] = [];
  for (const { index, id, function: called } of choices.flatMap(({ delta }) => delta.tool_calls ?? [])) {
    toolCalls[index] ??= { id, name: called.name, arguments: '' };
    toolCalls[index].arguments += called.arguments;
  }
  const last = (field: string): Json => chunks.findLast((chunk) => chunk[field])?.[field];
  return {
    chunks,
    text: choices.map(({ delta }) => delta.content ?? '').join(''),
    reasoning: choices.map(({ delta }) => delta.reasoning_content ?? '').join(''),
    toolCalls,
    finish: choices.flatMap((choice) => choice.finish_reason ?? []),
    usage: last('usage'),
    mana: last('mana'),
    error: last('error'),
    done,
  };
}

/** Reads until the text holds a marker, and leaves the stream open. */
export async function readUntil(response: Response, marker: string): Promise<{ rest(): Promise<string> }> {
  const reader = (response.body as ReadableStream<BufferSource>)
    .pipeThrough(new TextDecoderStream())
    .getReader();
  let text = '';
  async function readWhile(wanted: () => boolean): Promise<string> {
    while (wanted()) {
      const { done, value } = await reader.read();
      if (done) break;
      text += value;
    }
    return text;
  }
  await readWhile(() => !text.includes(marker));
  if (!text.includes(marker)) throw new Error(`The stream ended without "${marker}": ${text}`);
  return { rest: () => readWhile(() => true) };
}

/** A promise for a scripted reply to wait on, and the way to let it go on. */
export function gate(): { wait: Promise<void>; open(): void } {
  const { promise, resolve } = Promise.withResolvers<void>();
  return { wait: promise, open: resolve };
}

export const NEVER = new Promise<never>(() => undefined);
