import { describe, expect, test } from 'bun:test';
import { eventually, freePort } from '@mana/testkit';
import { peliasError, startPelias } from '@mana/testkit/pelias';
import {
  answerQueries,
  HEALTH_WINDOW_MS,
  isProbe,
  labels,
  never,
  startGeocoding,
  useProviders,
} from '../geocoding.fixture.ts';

const { pelias, photon, nominatim, fakes, urls } = useProviders();

const start = (env = {}) =>
  startGeocoding({
    ...urls,
    NOMINATIM_INTERVAL_MS: '1',
    ...env,
  });
const paths = (fake) => fake.calls.map(({ path }) => path);
const status = (code) => () => new Response('no', { status: code });

describe('one result shape', () => {
  const address = {
    street: 'Uferweg',
    houseNumber: '3',
    postalCode: '78462',
    city: 'Konstanz',
    country: 'Deutschland',
  };
  const cafe = { name: 'Café Seeblick', latitude: 47.66012, longitude: 9.17534, address, category: 'food' };
  const label = 'Café Seeblick, Uferweg 3, 78462 Konstanz, Deutschland';

  test.each([
    [
      'pelias',
      {
        label: 'Café Seeblick, Konstanz, Deutschland',
        confidence: 0.5,
        peliasCategories: ['food', 'retail'],
      },
    ],
    ['photon-self', { label, confidence: 0.5 }],
    ['photon', { label, confidence: 0.5 }],
    ['nominatim', { label, confidence: 1 }],
  ])('from %s', async (provider, own) => {
    const geo = await start({ GEOCODING_PROVIDERS: provider, PHOTON_SELF_API_URL: photon.url });
    const found = await geo.search('café', { 'focus.lat': 0, 'focus.lon': '0.0000001', lang: 'it-IT' });
    expect(found.body).toEqual({
      results: [{ ...cafe, ...own, provider }],
      provider,
      tried: [provider],
      attribution: expect.stringContaining('OpenStreetMap contributors'),
    });
    expect((await geo.reverse(47.66, 9.175)).body.results).toMatchObject([{ name: cafe.name, address }]);
    expect((await geo.reverse(0, 0)).body).toMatchObject({ results: [], provider });
    expect(fakes.flatMap(({ calls }) => calls).every((call) => call.status === 200)).toBe(true);
  });
});

test('Pelias is asked to complete, and to search only if that finds nothing', async () => {
  const geo = await start();
  await geo.search('café');
  expect(paths(pelias)).toEqual(['/status', '/v1/autocomplete']);
  pelias.reset();
  expect((await geo.search('seeblick')).body.results).toMatchObject([{ confidence: 0.8, category: 'food' }]);
  expect(paths(pelias)).toEqual(['/v1/autocomplete', '/v1/search']);
});

test('the configured order holds, and an empty answer ends the chain', async () => {
  const geo = await start({ GEOCODING_PROVIDERS: 'photon,pelias,offline' });
  const { body } = await geo.search('Konstanz');
  expect(body).toMatchObject({ results: [], provider: 'photon', tried: ['photon'] });
  expect(body.notice).toBeUndefined();
  expect(pelias.calls).toEqual([]);
  expect(await geo.metric('provider_requests_total', { provider: 'photon', outcome: 'empty' })).toBe(1);
});

describe('an outage', () => {
  test.each([
    ['a 429', 'throttled', status(429)],
    ['a 500', 'error', () => peliasError(500, 'failed')],
    ['a 502', 'error', () => peliasError(502, 'Elasticsearch is away')],
    ['a 403 block page', 'blocked', status(403)],
    ['a block page sent as 200', 'malformed', () => new Response('<html>Access blocked</html>')],
    ['errors sent as 200', 'malformed', () => peliasError(200, 'failed')],
    ['JSON of another shape', 'malformed', () => Response.json({ features: 'none' })],
    ['places without a position', 'malformed', () => Response.json({ features: [{ properties: {} }] })],
    ['half a body', 'malformed', () => new Response('{"features":[')],
    ['a body past the limit', 'malformed', () => Response.json({ features: [], pad: 'x'.repeat(3e6) })],
    ['silence', 'timeout', never],
    [
      'a body that never ends',
      'timeout',
      () => new Response(new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('{')) })),
    ],
  ])('%s goes on to the next and marks the provider down for the window', async (_, outcome, answer) => {
    const geo = await start(outcome === 'timeout' ? { PROVIDER_TIMEOUT_MS: '3000' } : {});
    answerQueries(pelias, answer);
    expect((await geo.search('café')).body).toMatchObject({
      provider: 'photon',
      tried: ['pelias', 'photon'],
      notice: 'fallback_used',
    });
    expect(await geo.metric('provider_requests_total', { provider: 'pelias', outcome })).toBe(1);
    expect(await geo.metric('provider_up', { provider: 'pelias' })).toBe(0);

    pelias.reset();
    expect((await geo.search('café see')).body).toMatchObject({ tried: ['photon'], notice: 'fallback_used' });
    expect(pelias.calls).toEqual([]);

    geo.advance(HEALTH_WINDOW_MS);
    expect((await geo.search('café')).body).toMatchObject({ provider: 'pelias', tried: ['pelias'] });
    expect(await geo.metric('provider_up', { provider: 'pelias' })).toBe(1);
  });

  test('a closed port is passed over, and used once it opens', async () => {
    const port = freePort();
    const geo = await start({ PELIAS_API_URL: `http://127.0.0.1:${port}/v1` });
    expect((await geo.search('café')).body.tried).toEqual(['pelias', 'photon']);
    const late = startPelias(port);
    geo.advance(HEALTH_WINDOW_MS);
    expect((await geo.search('café')).body.provider).toBe('pelias');
    await late.stop();
  });

  test('of all three leaves the towns', async () => {
    const geo = await start();
    for (const fake of fakes) fake.intercept = status(503);
    const found = await geo.search('Konstanz', { limit: 1 });
    expect(labels(found)).toEqual(['Konstanz, Deutschland']);
    expect(found.body).toMatchObject({
      tried: ['pelias', 'photon', 'nominatim', 'offline'],
      notice: 'fallback_used',
    });
  });

  test('of every provider is a 502', async () => {
    const geo = await start({ GEOCODING_PROVIDERS: 'pelias,photon' });
    for (const fake of fakes) answerQueries(fake, status(503));
    const { status: code, body } = await geo.reverse(1, 2);
    expect([code, body]).toEqual([
      502,
      { results: [], error: 'geocoding_unavailable', tried: ['pelias', 'photon'] },
    ]);
  });
});

test('a 400 goes on to the next and marks nothing', async () => {
  const geo = await start();
  answerQueries(pelias, () => peliasError(400, 'odd'));
  answerQueries(photon, () => Response.json({ message: 'odd' }, { status: 400 }));
  expect((await geo.search('seeblick')).body.tried).toEqual(['pelias', 'photon', 'nominatim']);
  pelias.reset();
  expect((await geo.search('café')).body.provider).toBe('pelias');
  expect(await geo.metric('provider_requests_total', { outcome: 'rejected' })).toBe(2);
  expect(await geo.metric('provider_up', {})).toBe(4);
});

test('one odd place does not spoil an answer', async () => {
  const geo = await start();
  const good = { geometry: { coordinates: [0, 0] }, properties: { name: 'Null Island', postalcode: 7 } };
  answerQueries(pelias, () =>
    Response.json({ features: [null, { ...good, geometry: { coordinates: [0, 91] } }, good] }),
  );
  expect(labels(await geo.search('island'))).toEqual(['Null Island, 7']);
});

test('a request has one deadline, which marks nobody down and still leaves the towns', async () => {
  const geo = await start({ GEOCODING_DEADLINE_MS: '400', PROVIDER_TIMEOUT_MS: '60000' });
  for (const fake of fakes) answerQueries(fake, never);
  expect((await geo.search('Konstanz')).body).toMatchObject({
    provider: 'offline',
    tried: ['pelias', 'offline'],
  });
  expect(photon.calls).toEqual([]);
  expect(await geo.metric('provider_up', { provider: 'pelias' })).toBe(1);
});

describe('health', () => {
  test('is probed when first needed, once however many wait, and again after the window', async () => {
    const geo = await start();
    expect(pelias.calls).toEqual([]);
    const gate = Promise.withResolvers();
    pelias.intercept = (request) => (isProbe(request) ? gate.promise : undefined);
    const searches = Array.from({ length: 20 }, (_, n) => geo.search('café', { limit: n + 1 }));
    await eventually(() => pelias.calls.length > 0);
    gate.resolve(undefined);
    for (const { body } of await Promise.all(searches)) expect(body.provider).toBe('pelias');
    const probes = () => paths(pelias).filter((path) => path === '/status').length;
    expect(probes()).toBe(1);
    expect(photon.calls).toEqual([]);

    geo.advance(HEALTH_WINDOW_MS);
    await Promise.all([geo.search('café s'), geo.search('café se')]);
    expect(probes()).toBe(2);
  });

  test('of Pelias is not taken from its status page alone', async () => {
    const geo = await start();
    answerQueries(pelias, () => peliasError(502, 'Elasticsearch is away'));
    await geo.search('café');
    geo.advance(HEALTH_WINDOW_MS);
    pelias.calls.length = 0;
    expect((await geo.search('café')).body.provider).toBe('photon');
    expect(paths(pelias)).toEqual(['/status', '/v1/reverse']);
  });

  test('is reported as ok, degraded or unavailable', async () => {
    const geo = await start({ GEOCODING_PROVIDERS: 'pelias,photon,nominatim' });
    async function verdicts() {
      geo.advance(HEALTH_WINDOW_MS);
      const replies = [await geo.api('GET', '/health/pelias'), await geo.api('GET', '/health/providers')];
      return replies.map(({ status, body }) => `${status} ${body.status}`);
    }
    expect(await verdicts()).toEqual(['200 ok', '200 ok']);
    expect(paths(nominatim)).toEqual(['/status']);
    nominatim.intercept = () => Response.json({ status: 700, message: 'Database connection failed' });
    expect(await verdicts()).toEqual(['200 ok', '200 degraded']);
    answerQueries(pelias, () => peliasError(502, 'Elasticsearch is away'));
    expect(await verdicts()).toEqual(['200 degraded', '200 degraded']);
    photon.intercept = status(400);
    expect(await verdicts()).toEqual(['503 unavailable', '503 unavailable']);
    expect((await geo.api('GET', '/health/ready')).status).toBe(200);
  });

  test('is in the stats, with the cache sizes', async () => {
    const geo = await start({ GEOCODING_PROVIDERS: 'pelias,photon' });
    pelias.intercept = status(500);
    await Promise.all([geo.search('café'), geo.search('seeblick'), geo.reverse(1, 2)]);
    geo.advance(1000);
    const { body } = await geo.internal('GET', '/api/v1/geocode/stats');
    expect(body).toEqual({
      searchCacheSize: 2,
      reverseCacheSize: 1,
      providers: [
        { name: 'pelias', healthy: false, ageMs: expect.any(Number) },
        { name: 'photon', healthy: true, ageMs: expect.any(Number) },
      ],
    });
    expect(body.providers[0].ageMs).toBeGreaterThanOrEqual(1000);
  });
});
