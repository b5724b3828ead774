import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { eventually, startRedis, systemProgram } from '@mana/testkit';
import { Redis } from 'ioredis';
import {
  answerQueries,
  HEALTH_WINDOW_MS,
  holdQueries,
  never,
  startGeocoding,
  TTL_MS,
  useProviders,
} from '../geocoding.fixture.ts';
import { KEEP_EXPIRED_MS } from './entry.ts';

const { pelias, photon, urls } = useProviders();

const start = (env = {}) =>
  startGeocoding({
    GEOCODING_PROVIDERS: 'photon-self',
    PHOTON_SELF_API_URL: photon.url,
    ...urls,
    ...env,
  });
const fail = () => new Response(null, { status: 503 });

test('a repeated query is answered from the cache until it expires', async () => {
  const geo = await start();
  const first = await geo.search('café');
  const second = await geo.search('café');
  expect(first.body.cached).toBeUndefined();
  expect(second.body).toEqual({ ...first.body, cached: true });
  expect(second.headers.get('content-type')).toBe('application/json');
  geo.advance(TTL_MS - 60_000);
  expect((await geo.search('café')).body.cached).toBe(true);
  geo.advance(60_000);
  expect((await geo.search('café')).body.cached).toBeUndefined();
  expect(await geo.metric('cache_requests_total', { outcome: 'hit' })).toBe(2);
  expect(await geo.metric('cache_requests_total', { outcome: 'miss' })).toBe(2);
  expect(await geo.metric('cache_entries', { kind: 'search' })).toBe(1);
});

test('case, spacing and Unicode form do not split an entry', async () => {
  const geo = await start();
  const spellings = ['Café Straße', ' CAFÉ   STRASSE ', 'cafe\u0301\u00a0straße', 'Ｃａｆé\tSTRAẞE\u200b'];
  for (const text of spellings) await geo.search(text);
  await geo.search('Café Straße', { lang: 'DE-at', limit: 5, typeahead: true });
  expect(photon.queries().map(({ params }) => params.q)).toEqual(['Café Straße']);
});

test('language, limit and focus do', async () => {
  const geo = await start();
  const variants = [
    {},
    { lang: 'en' },
    { limit: 6 },
    { 'focus.lat': 0, 'focus.lon': 0 },
    { 'focus.lat': 0, 'focus.lon': 1 },
  ];
  for (const variant of variants) await geo.search('café', variant);
  expect(photon.queries()).toHaveLength(variants.length);
});

test('positions share an entry from the sixth decimal on', async () => {
  const geo = await start();
  await geo.reverse(47.660121, 9.17534);
  expect((await geo.reverse('47,660124', 9.17534)).body.cached).toBe(true);
  expect((await geo.reverse(47.66013, 9.17534)).body.cached).toBeUndefined();
});

test('the entry that was used longest ago goes first', async () => {
  const geo = await start({ CACHE_MAX_ENTRIES: '2' });
  for (const text of ['one', 'two', 'one', 'three', 'one', 'two']) await geo.search(text);
  expect(photon.queries().map(({ params }) => params.q)).toEqual(['one', 'two', 'three', 'two']);
});

describe('identical requests in flight', () => {
  const joined = (geo, count) =>
    eventually(async () => (await geo.metric('cache_requests_total', { outcome: 'joined' })) === count);

  test('make one call, which outlives the caller who began it', async () => {
    const geo = await start();
    const release = holdQueries(photon);
    const leaving = new AbortController();
    const first = geo.search('café', {}, leaving.signal).catch(() => 'left');
    await eventually(() => photon.queries().length === 1);
    const others = Array.from({ length: 10 }, () => geo.search('CAFÉ'));
    await joined(geo, 10);
    leaving.abort();
    expect(await first).toBe('left');
    await eventually(() => geo.logs().includes('"status":499'));
    release();
    for (const { body } of await Promise.all(others)) expect(body.results).toHaveLength(1);
    expect(photon.queries()).toHaveLength(1);
  });

  test('whose callers all left mark nobody down and leave no makeshift in the cache', async () => {
    const geo = await start({ GEOCODING_PROVIDERS: 'photon-self,offline' });
    holdQueries(photon);
    const leaving = new AbortController();
    const left = geo.search('Konstanz', {}, leaving.signal).catch(() => 'left');
    await eventually(() => photon.queries().length === 1);
    leaving.abort();
    await left;
    await eventually(async () => (await geo.metric('cache_requests_total', { outcome: 'miss' })) === 1);
    photon.reset();
    expect((await geo.search('Konstanz')).body.provider).toBe('photon-self');
  });
});

test('a time to live of 0 keeps nothing, not even for an outage', async () => {
  const geo = await start({ CACHE_TTL_MS: '0' });
  await geo.search('café');
  photon.intercept = fail;
  expect((await geo.search('café')).status).toBe(502);
});

test('no more than 1,000 different queries wait at once', async () => {
  const geo = await start({ GEOCODING_REQUIRE_AUTH: 'false', PROVIDER_TIMEOUT_MS: '60000' });
  photon.intercept = never;
  const leaving = new AbortController();
  const replies = Array.from({ length: 1001 }, (_, n) =>
    geo.app.request(`/api/v1/geocode/search?q=place${n}`, { signal: leaving.signal }),
  );
  expect((await (await Promise.race(replies)).json()).code).toBe('SERVICE_UNAVAILABLE');
  leaving.abort();
  expect((await Promise.all(replies)).filter(({ status }) => status === 499)).toHaveLength(1000);
});

test('a failure is not cached', async () => {
  const geo = await start();
  answerQueries(photon, () => new Response(null, { status: 400 }));
  expect((await geo.search('café')).status).toBe(502);
  photon.reset();
  expect((await geo.search('café')).body.results).toHaveLength(1);
});

test("a fallback's answer is cached only for the health window", async () => {
  const geo = await start({ GEOCODING_PROVIDERS: 'pelias,photon-self' });
  pelias.intercept = fail;
  await geo.search('café');
  pelias.reset();
  expect((await geo.search('café')).body).toMatchObject({
    cached: true,
    provider: 'photon-self',
    notice: 'fallback_used',
  });
  geo.advance(HEALTH_WINDOW_MS);
  expect((await geo.search('café')).body.provider).toBe('pelias');
});

test('an expired entry is served while every provider is down, for a week', async () => {
  const geo = await start();
  const { body } = await geo.search('café');
  geo.advance(TTL_MS);
  photon.intercept = fail;
  expect((await geo.search('café')).body).toEqual({ ...body, cached: true, stale: true });
  expect(await geo.metric('cache_requests_total', { outcome: 'stale' })).toBe(1);
  geo.advance(KEEP_EXPIRED_MS);
  expect((await geo.search('café')).status).toBe(502);
});

test('an expired address is preferred to the mere town, but an expired blank is not', async () => {
  const geo = await start({ GEOCODING_PROVIDERS: 'photon-self,offline' });
  await Promise.all([geo.reverse(47.66, 9.175), geo.reverse(48.137, 11.575)]);
  geo.advance(TTL_MS);
  photon.intercept = fail;
  expect((await geo.reverse(47.66, 9.175)).body).toMatchObject({
    stale: true,
    results: [{ name: 'Café Seeblick' }],
  });
  expect((await geo.reverse(48.137, 11.575)).body).toMatchObject({
    provider: 'offline',
    results: [{ name: 'München' }],
  });
});

test.each(['Aldi', 'Norma'])('an expired shop is preferred to a town that is named like %s', async (name) => {
  const geo = await start({ GEOCODING_PROVIDERS: 'photon-self,offline' });
  const shop = { geometry: { coordinates: [9.17, 47.66] }, properties: { name, city: 'Konstanz' } };
  answerQueries(photon, () => Response.json({ features: [shop] }));
  const { results } = (await geo.search(name)).body;
  geo.advance(TTL_MS);
  photon.intercept = fail;
  expect((await geo.search(name)).body).toMatchObject({ provider: 'photon-self', stale: true, results });
  expect((await geo.search(name, { limit: 1 })).body.results).toMatchObject([{ precision: 'town' }]);
});

describe.skipIf(!systemProgram('redis-server'))('with Redis', () => {
  let server;
  let redis;
  beforeAll(async () => {
    server = await startRedis();
    redis = new Redis(server.url);
  });
  beforeEach(() => redis.flushall());
  afterAll(async () => {
    redis.disconnect();
    await server.stop();
  });
  // A stall must not pass for an outage of Redis.
  const replica = (env = {}) => start({ REDIS_URL: server.url, REDIS_TIMEOUT_MS: '5000', ...env });
  const entries = () => redis.keys('mana:geocode:cache:*');

  test('replicas share fresh and expired answers', async () => {
    const [one, two, three] = await Promise.all([replica(), replica(), replica()]);
    const { body } = await one.search('café');
    expect((await two.search('CAFÉ')).body).toEqual({ ...body, cached: true });
    expect(photon.queries()).toHaveLength(1);
    expect(await two.metric('cache_requests_total', { outcome: 'shared_hit' })).toBe(1);

    three.advance(TTL_MS);
    photon.intercept = fail;
    expect((await three.search('café')).body).toMatchObject({ stale: true, results: body.results });
  });

  test('neither question nor answer can be read there, and everything expires', async () => {
    const geo = await replica();
    expect((await geo.search('Zahnarztpraxis')).body.results).toHaveLength(1);
    await geo.reverse(47.671, 9.19);
    const names = await entries();
    expect(names).toHaveLength(2);
    const stored = [...names, ...(await redis.mget(names))].join(' ');
    expect(stored).not.toMatch(/zahnarzt|47\.671|konstanz/i);
    for (const name of await redis.keys('*')) expect(await redis.pttl(name)).toBeGreaterThan(0);
  });

  test('a damaged entry is a miss', async () => {
    const [one, two] = await Promise.all([replica(), replica()]);
    await one.search('café');
    await redis.setrange((await entries())[0], 30, 'damage');
    const { body } = await two.search('café');
    expect([body.cached, body.results.length]).toEqual([undefined, 1]);
  });

  test('the shared cache is bounded, and keeps what is used', async () => {
    const geo = await replica({ CACHE_MAX_ENTRIES: '1' });
    for (const text of ['one', 'two', 'one', 'three', 'one', 'two']) {
      geo.advance(10);
      await geo.search(text);
    }
    expect(photon.queries().map(({ params }) => params.q)).toEqual(['one', 'two', 'three', 'two']);
    expect(await entries()).toHaveLength(2);
  });

  test('a replica answers by itself while Redis is frozen or gone', async () => {
    const own = await startRedis();
    const geo = await start({ REDIS_URL: own.url });
    process.kill(own.process().pid, 'SIGSTOP');
    expect((await geo.search('café')).body.results).toHaveLength(1);
    await own.stop();
    expect((await geo.search('seeblick')).body.results).toHaveLength(1);
    expect((await geo.search('seeblick')).body.cached).toBe(true);
  });
});
