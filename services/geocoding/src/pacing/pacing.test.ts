import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { eventually, startProcesses, startRedis, systemProgram } from '@mana/testkit';
import { startNominatim } from '@mana/testkit/nominatim';
import { startPhoton } from '@mana/testkit/photon';
import { Redis } from 'ioredis';
import { answerQueries, HEALTH_WINDOW_MS, holdQueries, startGeocoding } from '../geocoding.fixture.ts';

const INTERVAL_MS = 100;
const hasRedis = systemProgram('redis-server');
const nominatim = startNominatim({ minIntervalMs: INTERVAL_MS });
const settings = {
  GEOCODING_PROVIDERS: 'nominatim,offline',
  NOMINATIM_API_URL: nominatim.url,
  NOMINATIM_USER_AGENT: 'Example Maps (maps@example.org)',
  NOMINATIM_INTERVAL_MS: String(INTERVAL_MS),
  PROVIDER_TIMEOUT_MS: '20000',
};
let server;
let redis;

beforeAll(async () => {
  if (!hasRedis) return;
  server = await startRedis();
  redis = new Redis(server.url);
});
beforeEach(async () => {
  nominatim.reset();
  await redis?.flushall();
});
afterAll(async () => {
  redis?.disconnect();
  await Promise.all([server?.stop(), nominatim.stop()]);
});

/** A stall must not pass for an outage of Redis, or for the death of a replica in the queue. */
const withRedis = () => ({ REDIS_URL: server.url, REDIS_TIMEOUT_MS: '5000' });
const asked = () => nominatim.queries().map(({ params }) => params.q);
const queued = (count) =>
  eventually(async () => (await redis.llen('mana:geocode:nominatim:queue')) === count);

function expectSpacing(count) {
  const times = nominatim.calls.map(({ at }) => at);
  expect(times).toHaveLength(count);
  expect(Math.min(...times.slice(1).map((at, index) => at - times[index]))).toBeGreaterThanOrEqual(
    INTERVAL_MS,
  );
}

for (const shared of [false, true]) {
  describe.skipIf(shared && !hasRedis)(shared ? 'two replicas with Redis' : 'one replica', () => {
    /** Its first call is held, so that the later ones line up in a known order, on the replicas in turn. */
    async function startLine(env = {}) {
      const start = () => startGeocoding({ ...settings, ...(shared && withRedis()), ...env });
      const replicas = await Promise.all(shared ? [start(), start()] : [start()]);
      const release = holdQueries(nominatim);
      const replies = [replicas[0].search('first')];
      await eventually(() => asked().length === 1);
      let waiting = 0;
      return {
        geo: replicas[0],
        async join(text, signal) {
          const geo = replicas[replies.length % replicas.length];
          const before = await geo.metric('cache_requests_total', { outcome: 'joined' });
          // A twin shows that the request has arrived: it is counted as joining it.
          const twins = [geo.search(text, {}, signal), geo.search(text, {}, signal)];
          replies.push(
            Promise.all(twins).then(
              ([reply]) => reply,
              () => undefined,
            ),
          );
          await eventually(
            async () => (await geo.metric('cache_requests_total', { outcome: 'joined' })) > before,
          );
          if (shared) await queued(++waiting);
        },
        async left() {
          await eventually(
            () =>
              replicas
                .map((geo) => geo.logs())
                .join()
                .split('"status":499').length === 3,
          );
          if (shared) await queued(--waiting);
        },
        finish() {
          release();
          return Promise.all(replies);
        },
      };
    }

    test('calls are spaced and come in order of arrival', async () => {
      const line = await startLine();
      for (const text of ['second', 'third', 'fourth', 'fifth']) await line.join(text);
      for (const { body } of await line.finish()) expect(body.provider).toBe('nominatim');
      expect(asked()).toEqual(['first', 'second', 'third', 'fourth', 'fifth']);
      expectSpacing(5);
      expect(nominatim.calls[0].headers.get('user-agent')).toBe(settings.NOMINATIM_USER_AGENT);
    });

    test('a full queue sends the query on, and a caller who leaves frees a place', async () => {
      const line = await startLine({ NOMINATIM_QUEUE_MAX: '2' });
      const leaving = new AbortController();
      await line.join('leaves', leaving.signal);
      await line.join('stays');
      expect((await line.geo.search('too many')).body.provider).toBe('offline');
      expect(await line.geo.metric('provider_requests_total', { outcome: 'busy' })).toBe(1);
      leaving.abort();
      await line.left();
      await line.join('late');
      await line.finish();
      expect(asked()).toEqual(['first', 'stays', 'late']);
    });
  });
}

test('nobody waits for a turn that would come after the deadline', async () => {
  const geo = await startGeocoding({ ...settings, NOMINATIM_INTERVAL_MS: '60000' });
  await geo.search('first');
  const leaving = new AbortController();
  const texts = ['second', 'third'];
  const refused = await Promise.race(texts.map((text) => geo.search(text, {}, leaving.signal)));
  expect(refused.body.provider).toBe('offline');
  expect(await geo.metric('provider_requests_total', { outcome: 'busy' })).toBe(1);
  leaving.abort();
});

test('after a block the queue is not sent, and the probe that ends it keeps the pace', async () => {
  const geo = await startGeocoding(settings);
  answerQueries(nominatim, () => new Response('<html>Access blocked</html>', { status: 403 }));
  await Promise.all(['one', 'two', 'three'].map((text) => geo.search(text)));
  expect(asked()).toHaveLength(1);
  nominatim.intercept = undefined;
  geo.advance(HEALTH_WINDOW_MS);
  expect((await geo.search('café')).body.provider).toBe('nominatim');
  expectSpacing(3);
});

test('typeahead never reaches a public server, nor takes its answers from later searches', async () => {
  const geo = await startGeocoding(settings);
  const { body } = await geo.search('café', { typeahead: true });
  expect(body.tried).toEqual(['offline']);
  expect(nominatim.calls).toEqual([]);
  expect((await geo.search('café')).body.provider).toBe('nominatim');
});

test("typeahead does reach the operator's own server", async () => {
  const geo = await startGeocoding({ ...settings, GEOCODING_LOCAL_PROVIDERS: 'nominatim' });
  expect((await geo.search('café', { typeahead: true })).body.provider).toBe('nominatim');
});

describe.skipIf(!hasRedis)('across processes', () => {
  test('two keep one pace, and one that is killed in the queue holds nobody up', async () => {
    const env = { ...settings, ...withRedis(), DATABASE_URL: '', GEOCODING_REQUIRE_AUTH: 'false' };
    const processes = await startProcesses({ services: ['geocoding', 'geocoding'], env });
    const search = async (replica, text) =>
      (await fetch(`${processes.all[replica].url}/api/v1/geocode/search?q=${text}`)).json();
    const replies = await Promise.all(Array.from({ length: 8 }, (_, n) => search(n % 2, `place${n}`)));
    expect(replies.map(({ provider }) => provider)).toEqual(Array(8).fill('nominatim'));
    expectSpacing(8);

    const release = holdQueries(nominatim);
    const holding = search(0, 'holding');
    await eventually(() => asked().includes('holding'));
    const doomed = search(1, 'doomed').catch(() => undefined);
    await queued(1);
    await processes.all[1].process().stop('SIGKILL');
    const behind = search(0, 'behind');
    release();
    await Promise.all([holding, doomed]);
    expect((await behind).provider).toBe('nominatim');
    await processes.stop();
  });

  test('while Redis is away Nominatim is not called, and afterwards it is', async () => {
    const own = await startRedis();
    const geo = await startGeocoding({ ...settings, REDIS_URL: own.url });
    await own.stop();
    expect((await geo.search('Konstanz')).body.provider).toBe('offline');
    expect(nominatim.calls).toEqual([]);
    await own.restart();
    let attempt = 0;
    await eventually(async () => (await geo.search(`place ${attempt++}`)).body.provider === 'nominatim');
    await own.stop();
  });
});

describe('a turn that does not come', () => {
  const photon = startPhoton();
  afterAll(() => photon.stop());

  test('leaves time for the next provider, whether a query or a probe waits for it', async () => {
    const start = () =>
      startGeocoding({
        ...settings,
        GEOCODING_PROVIDERS: 'nominatim,photon',
        PHOTON_API_URL: photon.url,
        NOMINATIM_INTERVAL_MS: '600000',
        GEOCODING_DEADLINE_MS: '10000',
      });
    const [healthy, recovering] = await Promise.all([start(), start()]);
    await healthy.search('first');
    answerQueries(nominatim, () => new Response(null, { status: 503 }));
    await recovering.search('first');
    recovering.advance(HEALTH_WINDOW_MS);
    for (const { body } of await Promise.all([healthy.search('café'), recovering.search('café')])) {
      expect(body).toMatchObject({ provider: 'photon', tried: ['nominatim', 'photon'] });
    }
  });
});
