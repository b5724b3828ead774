import { beforeAll, expect, test } from 'bun:test';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { labels, startGeocoding } from '../geocoding.fixture.ts';
import { createOffline } from './offline.ts';
import { TOWN_FILE } from './town-file.ts';

let geo;
beforeAll(async () => {
  geo = await startGeocoding();
});

test('a result says that it is town-level, and credits GeoNames', async () => {
  expect((await geo.search('Konstanz', { limit: 1 })).body).toEqual({
    results: [
      {
        label: 'Konstanz, Deutschland',
        name: 'Konstanz',
        latitude: 47.66033,
        longitude: 9.17582,
        address: { city: 'Konstanz', state: 'Baden-Württemberg', country: 'Deutschland' },
        category: 'other',
        confidence: 0.9,
        provider: 'offline',
        precision: 'town',
      },
    ],
    provider: 'offline',
    tried: ['offline'],
    attribution: 'GeoNames (https://www.geonames.org), CC BY 4.0',
  });
});

test.each([
  ...['München', 'Munich', 'Muenchen', 'MUNCHEN', 'Mün', 'Мюнхен'].map((text) => [
    text,
    'München, Deutschland',
  ]),
  ...['Köln', 'koln', 'Koeln', 'Cologne'].map((text) => [text, 'Köln, Deutschland']),
  ...[
    'Konst',
    '78462 Konstanz',
    'Konstanz Deutschland',
    'Bahnhof Konstanz',
    'Marktstätte 1, 78462 Konstanz',
  ].map((text) => [text, 'Konstanz, Deutschland']),
  ['Wien', 'Wien, Österreich'],
  ['zurich', 'Zürich, Schweiz'],
  ['Roma', 'Rom, Italien'],
  ['Praha', 'Prag, Tschechien'],
  ['Lodz', 'Łódź, Polen'],
  ['Kobenhavn', 'Kopenhagen, Dänemark'],
  ['東京', 'Tokio, Japan'],
  ['Bombay', 'Mumbai, Indien'],
  ['Ber', 'Berlin, Deutschland'],
  ['Bern', 'Bern, Schweiz'],
  ['Monaco', 'Monaco'],
  ['Giessen', 'Gießen, Deutschland'],
  ['Allensbach', 'Allensbach, Deutschland'],
  ['Öhningen', 'Öhningen, Deutschland'],
  ['Säckingen', 'Bad Säckingen, Deutschland'],
  ['Sankt Gallen', 'St. Gallen, Schweiz'],
  ['St. Polten', 'Sankt Pölten, Österreich'],
  ['Frankfurt', 'Frankfurt am Main, Deutschland'],
  ['Frankfurt/Oder', 'Frankfurt (Oder), Deutschland'],
  ['Freiburg', 'Freiburg im Breisgau, Deutschland'],
  ['Freiburg Schweiz', 'Freiburg, Schweiz'],
  ['Paris', 'Paris, Frankreich'],
  ['Paris, Texas', 'Paris, Vereinigte Staaten'],
  ['1 Main St, London, Canada', 'London, Kanada'],
])('%s is %s', async (text, label) => expect(labels(await geo.search(text))[0]).toBe(label));

test.each(['jsajhgsdkfjhs', 'Hauptstraße 1', '78462', '!!'])('%s is no town', async (text) => {
  expect((await geo.search(text)).body.results).toEqual([]);
});

test.each([
  ['en-GB', 'Munich, Germany', 'Bavaria'],
  ['DE', 'München, Deutschland', 'Bayern'],
  ['it', 'Monaco di Baviera, Germania', 'Bavaria'],
  ['xx', 'Munich, Germany', 'Bavaria'],
])('in %s München is %s', async (lang, label, state) => {
  expect((await geo.search('München', { lang })).body.results[0]).toMatchObject({
    label,
    address: { state },
  });
});

test('with no lang, Accept-Language decides, and the cache keeps the languages apart', async () => {
  const asked = [
    ['en', '', 'Munich, Germany'],
    ['', '', 'München, Deutschland'],
    ['*', '', 'München, Deutschland'],
    ['en;q=0', '', 'München, Deutschland'],
    ['de;q=0.5, it-CH, *;q=0.1', '', 'Monaco di Baviera, Germania'],
    ['en-US,en;q=0.9', '&lang=de', 'München, Deutschland'],
  ];
  for (const route of ['search?q=München', 'reverse?lat=48.137&lon=11.575']) {
    for (const [header, lang, label] of asked) {
      const reply = await geo.internal('GET', `/api/v1/geocode/${route}${lang}`, {
        headers: { 'accept-language': header },
      });
      expect([header, labels(reply)[0], reply.headers.get('vary')]).toEqual([
        header,
        label,
        'Accept-Language',
      ]);
    }
  }
});

test('a focus lifts the towns near it, but no village over a capital', async () => {
  const first = async (text, lat, lon) =>
    labels(await geo.search(text, { 'focus.lat': lat, 'focus.lon': lon }))[0];
  expect(await first('Frankfurt', 52.35, 14.55)).toBe('Frankfurt (Oder), Deutschland');
  expect(await first('Kon', 47.7, 9.1)).toBe('Konstanz, Deutschland');
  expect(await first('Berlin', 47.7, 9.1)).toBe('Berlin, Deutschland');
});

test('a town comes once, and no more come than the limit', async () => {
  const { results } = (await geo.search('mu', { limit: 20 })).body;
  expect(new Set(results.map(({ latitude, longitude }) => `${latitude} ${longitude}`)).size).toBe(20);
  expect(results).toHaveLength(20);
});

test.each([
  [47.66, 9.17, 'Konstanz'],
  [47.65, 9.175, 'Kreuzlingen'],
  [47.715, 9.07, 'Allensbach'],
  [52.45, 13.5, 'Berlin'],
  [51.5074, 0, 'London'],
  [-33.87, 151.21, 'Sydney'],
  [64.73, 177.5, 'Anadyr'],
  [0, 0, undefined],
  [55, 4, undefined],
  [30, -40, undefined],
  [90, 180, undefined],
  [-90, -180, undefined],
])('at %d, %d lies %s', async (lat, lon, name) => {
  const { results } = (await geo.reverse(lat, lon)).body;
  expect(results.map((place) => [place.name, place.precision])).toEqual(name ? [[name, 'town']] : []);
});

test('a missing index is an outage with a log line, not a crash', async () => {
  const lines = [];
  const offline = createOffline({ error: (_, line) => lines.push(line) }, `${TOWN_FILE}.missing`);
  expect(await offline.probe()).toEqual({ ok: false, error: 'error' });
  expect(lines).toEqual(['the town index cannot be read']);
});

test.skipIf(process.platform !== 'linux')('the index adds under 40 MB, also while it loads', async () => {
  const added = Number(
    await Bun.$`${process.execPath} ${join(import.meta.dirname, 'memory.fixture.ts')}`.text(),
  );
  expect(added).toBeGreaterThan(5e6);
  expect(added).toBeLessThan(40e6);
});

test('the committed index is what the build makes', async () => {
  const built = join(geo.env.MANA_DATA_DIR, 'towns.bin.gz');
  await Bun.$`${process.execPath} ${join(import.meta.dirname, 'build/build-towns.ts')} ${built}`.quiet();
  // Unpacked, because another zlib may pack the same bytes differently.
  const digest = (file) => Bun.SHA256.hash(Bun.gunzipSync(readFileSync(file)), 'hex');
  expect(digest(built)).toBe(digest(TOWN_FILE));
});
