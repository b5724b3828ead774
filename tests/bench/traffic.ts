import { agentRequest, type ByApi, PATHS, streamRequest } from './conversations.ts';
import { PaidCalls } from './paid-calls.ts';
import { portkeyHeaders, startPeer, startPortkey } from './peers/start.ts';
import { type Setting, startPlatform } from './platform.ts';
import { type Comparison, compare, interleave } from './rounds.ts';
import { runWrk } from './wrk.ts';

interface Traffic {
  work: string;
  bodies: ByApi;
  /** In credits, by the estimate of its tokens. */
  cutOffPrice: number;
  upstream: string;
  peer: { name: string; url: string; headers?: Record<string, string> };
  target: number;
}

/** One kind of request through all three APIs: the chat route against a peer, and the others against the chat route. */
async function compareApis(setting: Setting, traffic: Traffic): Promise<Comparison[]> {
  const { rounds, seconds } = setting;
  const { work, bodies, peer, target } = traffic;
  const paid = new PaidCalls(
    await startPlatform('one process', setting, traffic.upstream),
    traffic.cutOffPrice,
  );
  const rateOf = (api: keyof ByApi) => async (): Promise<number> =>
    (await paid.load([paid.request(PATHS[api], bodies[api])], seconds)).perSecond;
  const plain = {
    method: 'POST',
    path: PATHS.chat,
    headers: peer.headers,
    body: { model: 'model', ...bodies.chat },
  };
  const rates = await interleave(rounds, {
    chat: rateOf('chat'),
    responses: rateOf('responses'),
    messages: rateOf('messages'),
    peer: async () => (await runWrk({ url: peer.url, seconds, requests: [plain] })).perSecond,
  });
  await paid.verify();

  const unit = 'calls/s';
  const translated = { against: 'the chat route', unit, baseline: rates.chat, target: 0.7 };
  return [
    compare({ work, against: peer.name, unit, measured: rates.chat, baseline: rates.peer, target }),
    compare({ ...translated, work: `The same through ${PATHS.responses}`, measured: rates.responses }),
    compare({ ...translated, work: `The same through ${PATHS.messages}`, measured: rates.messages }),
  ];
}

export async function benchAgent(setting: Setting): Promise<Comparison[]> {
  const upstream = await startPeer('upstream');
  const bodies = agentRequest();
  const kilobytes = Math.round(Buffer.byteLength(JSON.stringify(bodies.chat)) / 1000);
  return compareApis(setting, {
    work: `An agent's request: 99 messages and 20 tools, ${kilobytes} KB`,
    bodies,
    cutOffPrice: 6,
    upstream,
    peer: { name: 'Portkey, unmetered', url: await startPortkey(), headers: portkeyHeaders(upstream) },
    target: 5,
  });
}

export async function benchStreams(setting: Setting): Promise<Comparison[]> {
  const upstream = await startPeer('streamingUpstream');
  return compareApis(setting, {
    work: 'A stream of 300 chunks',
    bodies: streamRequest(300),
    cutOffPrice: 0.07,
    upstream,
    peer: { name: 'a bare Bun relay', url: await startPeer('bareRelay', { UPSTREAM_URL: upstream }) },
    target: 0.6,
  });
}
