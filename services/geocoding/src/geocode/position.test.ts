import { beforeAll, expect, test } from 'bun:test';
import { startGeocoding, useProviders } from '../geocoding.fixture.ts';
import { readPosition } from '../place/position.ts';

const { photon, nominatim, urls } = useProviders();
let geo;
beforeAll(async () => {
  geo = await startGeocoding();
});

async function positionOf(text, parameters) {
  const [{ latitude, longitude } = {}] = (await geo.search(text, parameters)).body.results;
  return [latitude, longitude];
}
const near = (lat, lon) => [expect.closeTo(lat, 3), expect.closeTo(lon, 3)];

test.each([
  ...[
    '47.6603, 9.1758',
    '47.6603,9.1758',
    '47.6603 9.1758',
    '47.6603/9.1758',
    '(47.6603, 9.1758)',
    '[+47.6603, +9.1758]',
  ],
  ...['47,6603, 9,1758', '47,6603 9,1758', '47,6603; 9,1758', '47,6603,9,1758', '47.6603°, 9.1758°'],
  ...[
    '47.6603° N, 9.1758° E',
    '47.6603N 9.1758E',
    '47.6603n9.1758e',
    'N47.6603 E9.1758',
    '9.1758 E 47.6603 N',
    '47,6603° N 9,1758° O',
  ],
  ...[
    `47°39'37.1"N 9°10'32.9"E`,
    '47° 39′ 37″ N, 9° 10′ 33″ O',
    '47º39’37”N 9º10’33”E',
    '47°39´37´´N 9°10´33´´E',
    `47°39'37" 9°10'33"`,
  ],
  ...['N 47° 39.618 E 009° 10.548', "47°39,618'N 9°10,548'E", '47 39 37 N 9 10 33 E', '47:39:37N 9:10:33E'],
  ...[
    'lat: 47.6603, lon: 9.1758',
    '{"lng":9.1758,"lat":47.6603}',
    'geo:47.6603,9.1758',
    'GEO:47.6603,9.1758,400;u=35',
    'geo:47.6603,9.1758?z=17',
  ],
  ...[
    'geo:0,0?q=47.6603,9.1758(Home)',
    'https://maps.example/maps/@47.6603,9.1758,17z',
    'https://maps.example/#map=17/47.6603/9.1758',
  ],
  ...[
    '47.6603,9.1758,17z',
    '@47.6603,9.1758,17.25z',
    '@47.6603,9.1758',
    '/@47.6603,9.1758,812m/data=!3m1',
    '@47.6603,9.1758,3a,75y,90t',
    '#map=17/47.6603/9.1758',
  ],
])('%s is a position', async (text) => {
  expect(await positionOf(text)).toEqual(near(47.6603, 9.1758));
});

test.each([
  ['-33.8688, 151.2093', 'de', -33.8688, 151.2093],
  ['−34,6037 −58,3816', 'de', -34.6037, -58.3816],
  [`34°36'13"S 58°22'54"W`, 'de', -34.6037, -58.3816],
  ['40.4168 N, 3.7038 O', 'es', 40.4168, -3.7038],
  ["-0°30', -78°30'", 'de', -0.5, -78.5],
  ['51.4779, 0', 'de', 51.4779, 0],
  ['47N 9E', 'de', 47, 9],
])('%s in %s is %d, %d', async (text, lang, lat, lon) => {
  expect(await positionOf(text, { lang })).toEqual(near(lat, lon));
});

test.each([
  ...[
    '78462',
    '78462 12',
    '12, 14',
    '12 14',
    '12/14',
    '12-14',
    '1,2,3,4',
    '1,2,3a',
    '12,5',
    '12,78462',
    '3, 12,78462',
    '47.6603',
    '01.310-100',
    '00-950',
    '1000-001',
  ],
  ...[
    'N1 9GU',
    'E1 6AN',
    'N16 E8',
    'N2E 1W4',
    '50 N 100 W',
    '114 55',
    '24.12.2025',
    '10.0.0.1',
    'Route 47.5, 9.5',
  ],
  ...['91.0, 9.0', '47.0, 181.0', '47.6 N 9.1 S', "47°61'N 9°10'E", 'geo:0,0?q=Konstanz'],
])('%s stays a search', (text) => {
  expect(readPosition(text, 'de')).toBeUndefined();
});

test('it is named by what lies there, and at sea by its numbers', async () => {
  expect((await geo.search('47.67, 9.16')).body.results).toEqual([
    expect.objectContaining({ label: 'Konstanz, Deutschland', latitude: 47.67, longitude: 9.16 }),
  ]);
  expect((await geo.search('30.5, -40.5')).body.results).toMatchObject([
    { label: '30.5, -40.5', latitude: 30.5 },
  ]);
  // The cache that it shares with reverse keeps the town's own position.
  expect((await geo.reverse(47.67, 9.16)).body).toMatchObject({
    cached: true,
    results: [{ latitude: 47.66033, precision: 'town' }],
  });
});

test('a public provider gets it only to a hundred metres, also among other words', async () => {
  const open = await startGeocoding({ PHOTON_API_URL: urls.PHOTON_API_URL });
  for (const text of [
    `47°39'37.1"N 9°10'32.9"E`,
    'Café 47,660312 9,175812',
    `Café 47°39'37.1"N 9° 10.548′ E`,
    'Weg 1,78462 Konstanz',
  ]) {
    await open.search(text);
  }
  expect(photon.queries().map(({ params }) => params.q ?? `${params.lat} ${params.lon}`)).toEqual([
    '47.66 9.176',
    'Café 47.66 9.176',
    'Café 47.66°N 9.176° E',
    'Weg 1,78462 Konstanz',
  ]);
});

test('while it is typed, it does not reach the public Nominatim', async () => {
  const open = await startGeocoding({ NOMINATIM_API_URL: urls.NOMINATIM_API_URL });
  expect((await open.search('47.66, 9.17', { typeahead: true })).body.tried).toEqual(['offline']);
  expect(nominatim.queries()).toEqual([]);
  expect((await open.search('47.66, 9.17')).body.tried).toEqual(['nominatim']);
});
