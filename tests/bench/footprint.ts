import { readFileSync } from 'node:fs';
import { scratchFolder, startStack } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { startPeer } from './peers/start.ts';
import { chatBody, type Platform, type Setting, startPlatform } from './platform.ts';
import { median, VoidRun } from './rounds.ts';
import { runWrk, UNIQUE, type WrkRequest } from './wrk.ts';

const LIMITS = { idleMb: 160, loadedMb: 250, startSeconds: 2 };
const STREAMS = 1000;
const SETTLE_MS = 5000;
const LOAD_SECONDS = 20;

/** A measurement that is compared with nothing, or with a fixed limit. */
export interface Figure {
  work: string;
  unit: string;
  measured: number;
  limit?: number;
}

export function residentMb({ pids }: Pick<Platform, 'pids'>): number {
  const kibibytes = (pid: number): number =>
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
  return (pids.reduce((sum, pid) => sum + kibibytes(pid), 0) * 1024) / 1e6;
}

/** Something of every service. It creates the user's vault first. */
export async function mixedLoad({ url, headers, chat }: Platform): Promise<WrkRequest[]> {
  await fetch(`${url}/api/v1/me/encryption-vault/init`, { method: 'POST', headers });
  const reads = [
    'geocode/search?q=Konstanz',
    `geocode/search?q=${UNIQUE}`,
    'credits/balance',
    'auth/me',
    'me/encryption-vault/status',
  ];
  const debit = { amount: 0.001, appId: 'benchmark', description: 'A debit', idempotencyKey: UNIQUE };
  return [
    chat('test/paid'),
    chat('test/free'),
    { method: 'POST', path: '/api/v1/credits/use', headers, body: debit },
    ...reads.map((path) => ({ path: `/api/v1/${path}`, headers })),
  ];
}

async function measureMemory(setting: Setting): Promise<Figure[]> {
  const platform = await startPlatform('one process', setting, await startPeer('upstream'));
  await Bun.sleep(SETTLE_MS);
  const idle = residentMb(platform);
  await runWrk({ url: platform.url, seconds: LOAD_SECONDS, requests: await mixedLoad(platform) });
  const loaded = residentMb(platform);
  await platform.spent();
  await platform.stop();
  return [
    { work: 'Memory of the one-process stack, idle', unit: 'MB', measured: idle, limit: LIMITS.idleMb },
    {
      work: `Memory right after ${LOAD_SECONDS} s of mixed load`,
      unit: 'MB',
      measured: loaded,
      limit: LIMITS.loadedMb,
    },
  ];
}

async function measureWarmStart({ rounds }: Setting): Promise<Figure> {
  const env = { DATABASE_URL: '', MANA_DATA_DIR: scratchFolder() };
  const times: number[] = [];
  for (let round = 0; round <= rounds; round++) {
    const start = performance.now();
    const stack = await startStack(env);
    if (round > 0) times.push((performance.now() - start) / 1000);
    await stack.stop();
  }
  return {
    work: 'Warm start, embedded Postgres included',
    unit: 's',
    measured: median(times),
    limit: LIMITS.startSeconds,
  };
}

async function measureStreams(setting: Setting): Promise<Figure[]> {
  const release = Promise.withResolvers<void>();
  const model = startModelServer({ reply: { beforePiece: (index) => index > 0 && release.promise } });
  const platform = await startPlatform('one process', setting, model.url);
  const request = {
    method: 'POST',
    headers: { ...platform.headers, 'content-type': 'application/json' },
    body: JSON.stringify({ ...chatBody('test/paid'), stream: true }),
  };
  const replies = await Promise.all(
    Array.from({ length: STREAMS }, () => fetch(`${platform.url}/v1/chat/completions`, request)),
  );
  await Bun.sleep(SETTLE_MS);
  const memory = residentMb(platform);
  const meanwhile = await runWrk({
    url: platform.url,
    seconds: 2,
    connections: 1,
    requests: [{ path: '/api/v1/credits/balance', headers: platform.headers }],
  });

  release.resolve();
  const whole = (await Promise.all(replies.map((reply) => reply.text()))).filter((text) =>
    text.endsWith('data: [DONE]\n\n'),
  );
  const spent = await platform.spent();
  if (whole.length !== STREAMS || spent !== STREAMS * 0.002) {
    throw new VoidRun(`Of ${STREAMS} streams, ${whole.length} ended well, and they cost ${spent}.`);
  }
  await Promise.all([platform.stop(), model.stop()]);
  return [
    { work: 'Memory with 1,000 open metered streams', unit: 'MB', measured: memory },
    { work: 'A balance read meanwhile, median', unit: 'ms', measured: meanwhile.medianMs },
  ];
}

export async function benchFootprint(setting: Setting): Promise<Figure[]> {
  return [
    ...(await measureMemory(setting)),
    await measureWarmStart(setting),
    ...(await measureStreams(setting)),
  ];
}
