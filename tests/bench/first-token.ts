import { PATHS, streamRequest } from './conversations.ts';
import type { Figure } from './footprint.ts';
import { PaidCalls } from './paid-calls.ts';
import { startPeer } from './peers/start.ts';
import { type Setting, startPlatform } from './platform.ts';
import { interleave, VoidRun } from './rounds.ts';
import { runWrk, type WrkRequest } from './wrk.ts';

/** The target is for 500. They can fill two cores with the relay alone, so fewer show what a machine with room does. */
const OPEN_STREAMS = [500, 100];
/** From two to nine seconds, so that the streams do not all end and begin together. */
const LENGTHS = Array.from({ length: 351 }, (_, index) => 100 + index);
const OPENING_SECONDS = 2;
const PROBE_EVERY_MS = 20;
const PROBES = 300;
const SECONDS = OPENING_SECONDS + (PROBES * PROBE_EVERY_MS) / 1000 + 1;

async function firstTokenMs(url: string, { path, headers, body }: WrkRequest): Promise<number> {
  const init = { headers: { ...headers, 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const startedAt = performance.now();
  const reply = await fetch(url + path, { method: 'POST', ...init });
  let [text, ms] = ['', 0];
  for await (const bytes of reply.body ?? []) {
    text += Buffer.from(bytes).toString();
    if (ms === 0 && text.includes('"content"')) ms = performance.now() - startedAt;
  }
  if (ms === 0 || !text.endsWith('[DONE]\n\n')) throw new VoidRun(`A stream did not come whole: ${text}`);
  return ms;
}

/** Probes at a fixed pace, however long the earlier ones take, and gives the 99th percentile. */
async function probed(url: string, probe: WrkRequest, load: Promise<unknown>): Promise<number> {
  const probes = Array.from({ length: PROBES }, (_, index) =>
    Bun.sleep(OPENING_SECONDS * 1000 + index * PROBE_EVERY_MS).then(() => firstTokenMs(url, probe)),
  );
  const [times] = await Promise.all([Promise.all(probes), load]);
  return times.sort((a, b) => a - b)[Math.ceil(PROBES * 0.99) - 1] ?? Number.NaN;
}

export async function benchFirstToken(setting: Setting): Promise<Figure[]> {
  const upstream = await startPeer('pacedUpstream');
  const relay = await startPeer('bareRelay', { UPSTREAM_URL: upstream });
  const platform = await startPlatform('one process', setting, upstream);
  const paid = new PaidCalls(platform, 0.1);
  const streamOf = (chunks: number): WrkRequest => paid.request(PATHS.chat, streamRequest(chunks).chat);
  const [requests, probe] = [LENGTHS.map(streamOf), streamOf(1)];

  const figures: Figure[] = [];
  for (const connections of OPEN_STREAMS) {
    const ms = await interleave(setting.rounds, {
      mana() {
        paid.add(PROBES);
        return probed(platform.url, probe, paid.load(requests, SECONDS, connections));
      },
      relay: () => probed(relay, probe, runWrk({ url: relay, requests, seconds: SECONDS, connections })),
    });
    const work = `The first token's 99th percentile, with ${connections} streams open at 50 chunks a second`;
    figures.push(
      { work, unit: 'ms', measured: ms.mana },
      { work: 'The same through a bare Bun relay', unit: 'ms', measured: ms.relay },
      { work: 'The difference', unit: 'ms', measured: ms.mana - ms.relay, limit: 10 },
    );
  }
  await paid.verify();
  return figures;
}
