import postgres from 'postgres';
import { PaidCalls } from './paid-calls.ts';
import { portkeyHeaders, startPeer, startPortkey } from './peers/start.ts';
import { chatBody, type Setting, startPlatform } from './platform.ts';
import { type Comparison, compare, interleave, median } from './rounds.ts';
import { runWrk, type WrkRequest, type WrkResult } from './wrk.ts';

const COMMITS_TIMED = 1000;

type Load = (connections?: number) => Promise<WrkResult>;

/** The median time of one insert that waits for the disk, on one connection. */
async function durableCommitMs(postgresUrl: string): Promise<number> {
  const sql = postgres(postgresUrl, { max: 1, onnotice: () => undefined });
  await sql`create table if not exists commits (n int)`;
  const times: number[] = [];
  while (times.length < COMMITS_TIMED) {
    const start = performance.now();
    await sql`insert into commits values (1)`;
    times.push(performance.now() - start);
  }
  await sql.end();
  return median(times);
}

export async function benchChat(setting: Setting): Promise<Comparison[]> {
  const { rounds, seconds } = setting;
  const upstream = await startPeer('upstream');
  const one = await startPlatform('one process', setting, upstream);
  const separate = await startPlatform('separate processes', setting, upstream);

  const plain: WrkRequest = { method: 'POST', path: '/v1/chat/completions', body: chatBody('model') };
  const loadOn =
    (url: string, request: WrkRequest): Load =>
    (connections) =>
      runWrk({ url, seconds, connections, requests: [request] });
  const portkey = loadOn(await startPortkey(), { ...plain, headers: portkeyHeaders(upstream) });
  const bare = loadOn(await startPeer('bareProxy', { UPSTREAM_URL: upstream }), plain);
  const [inOne, inSeparate] = [new PaidCalls(one), new PaidCalls(separate)];
  const paidOn =
    (paid: PaidCalls): Load =>
    (connections) =>
      paid.load([paid.request(plain.path, chatBody('test/paid'))], seconds, connections);

  const rateOf = (load: Load) => async (): Promise<number> => (await load()).perSecond;
  const rates = await interleave(rounds, {
    one: rateOf(paidOn(inOne)),
    separate: rateOf(paidOn(inSeparate)),
    portkey: rateOf(portkey),
    free: rateOf(loadOn(one.url, one.chat('test/free'))),
    bare: rateOf(bare),
  });
  const latencyOf = (load: Load) => async (): Promise<number> => (await load(1)).medianMs;
  const ms = await interleave(rounds, {
    direct: latencyOf(loadOn(upstream, plain)),
    mana: latencyOf(paidOn(inOne)),
    portkey: latencyOf(portkey),
    commit: () => durableCommitMs(setting.postgresUrl),
  });
  await Promise.all([inOne.verify(), inSeparate.verify()]);

  const metered = { against: 'Portkey, unmetered', unit: 'chats/s', baseline: rates.portkey };
  return [
    compare({ ...metered, work: 'Metered chat, one process', measured: rates.one, target: 4 }),
    compare({ ...metered, work: 'Metered chat, separate processes', measured: rates.separate, target: 2 }),
    compare({
      work: 'Chat on a free model',
      against: 'a bare Hono proxy',
      unit: 'chats/s',
      measured: rates.free,
      baseline: rates.bare,
    }),
    compare({
      work: 'Latency that a metered chat adds',
      against: `Portkey's, plus two commits of ${ms.commit.toFixed(2)} ms`,
      unit: 'ms',
      measured: ms.mana - ms.direct,
      baseline: ms.portkey - ms.direct + 2 * ms.commit,
      target: 1,
      lowerIsBetter: true,
    }),
  ];
}
