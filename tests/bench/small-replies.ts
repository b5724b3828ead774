import { startPeer } from './peers/start.ts';
import { type Setting, startPlatform } from './platform.ts';
import { type Comparison, compare, interleave } from './rounds.ts';
import { runWrk } from './wrk.ts';

const SEARCH = '/api/v1/geocode/search?q=Konstanz';

/** Replies so cheap that the middleware is all there is to measure. */
export async function benchSmallReplies(setting: Setting): Promise<Comparison[]> {
  const { rounds, seconds } = setting;
  const { url, headers, env } = await startPlatform('one process', setting, await startPeer('upstream'));
  await fetch(url + SEARCH, { headers });
  const cached = await (await fetch(url + SEARCH, { headers })).text();
  const sameBytes = await startPeer('sameBytes', { REPLY: cached });
  const app = await startPeer('gates', { MANA_AUTH_URL: String(env.MANA_AUTH_URL) });

  const rateOf = (server: string, path: string) => async (): Promise<number> =>
    (await runWrk({ url: server, seconds, requests: [{ path, headers }] })).perSecond;
  const geocode = await interleave(rounds, {
    measured: rateOf(url, SEARCH),
    baseline: rateOf(sameBytes, SEARCH),
  });
  const gates = await interleave(rounds, { measured: rateOf(app, '/gated'), baseline: rateOf(app, '/open') });

  const unit = 'requests/s';
  return [
    compare({
      work: 'Geocode cache hit',
      against: 'Hono returning the same bytes',
      unit,
      ...geocode,
    }),
    compare({
      work: 'authMiddleware and requireTier',
      against: 'the same route open',
      unit,
      ...gates,
    }),
  ];
}
