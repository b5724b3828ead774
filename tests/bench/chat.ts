import postgres from 'postgres';
import { startPeer, startPortkey } from './peers/start.ts';
import { chatBody, type Platform, type Setting, startPlatform } from './platform.ts';
import { type Comparison, compare, interleave, median, VoidRun } from './rounds.ts';
import { CONNECTIONS, runWrk, type WrkRequest, type WrkResult } from './wrk.ts';

/** Ten tokens in at 100 credits a million, and five out at 200. */
const CHAT_PRICE = 0.002;
const COMMITS_TIMED = 1000;

type Load = (connections?: number) => Promise<WrkResult>;

/** Paid chats, counted so that the ledger can be held against them. */
function paidChats(platform: Platform, seconds: number): { load: Load; verify(): Promise<void> } {
  let answered = 0;
  let cutOff = 0;
  return {
    async load(connections = CONNECTIONS) {
      const result = await runWrk({
        url: platform.url,
        seconds,
        connections,
        requests: [platform.chat('test/paid')],
      });
      answered += result.requests;
      cutOff += connections;
      return result;
    },
    async verify() {
      const charged = Math.round((await platform.spent()) / CHAT_PRICE);
      if (charged < answered || charged > answered + cutOff) {
        throw new VoidRun(`${answered} chats were answered, and ${charged} were charged.`);
      }
    },
  };
}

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
  const headers = {
    'x-portkey-provider': 'openai',
    'x-portkey-custom-host': `${upstream}/v1`,
    authorization: 'Bearer none',
  };
  const loadOn =
    (url: string, request: WrkRequest): Load =>
    (connections) =>
      runWrk({ url, seconds, connections, requests: [request] });
  const portkey = loadOn(await startPortkey(), { ...plain, headers });
  const bare = loadOn(await startPeer('bareProxy', { UPSTREAM_URL: upstream }), plain);
  const [inOne, inSeparate] = [paidChats(one, seconds), paidChats(separate, seconds)];

  const rateOf = (load: Load) => async (): Promise<number> => (await load()).perSecond;
  const rates = await interleave(rounds, {
    one: rateOf(inOne.load),
    separate: rateOf(inSeparate.load),
    portkey: rateOf(portkey),
    free: rateOf(loadOn(one.url, one.chat('test/free'))),
    bare: rateOf(bare),
  });
  const latencyOf = (load: Load) => async (): Promise<number> => (await load(1)).medianMs;
  const ms = await interleave(rounds, {
    direct: latencyOf(loadOn(upstream, plain)),
    mana: latencyOf(inOne.load),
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
