import { expect, test } from 'bun:test';
import { createOffline } from './offline.ts';

const offline = createOffline(console);

async function first(text, typeahead = false) {
  const [place] = (await offline.search({ text, lang: 'en', limit: 1, typeahead })).value;
  return place && `${place.name}, ${place.address.state}`;
}

const MEANT = {
  'Perth, Western Australia': [
    'Perth, WA',
    'Perth W.A. 6000',
    'Perth, WA, Australia',
    'Perth, AUS',
    '1 Hay St, Perth WA 6000',
  ],
  'Perth, Scotland': ['Perth, Scotland', 'Perth, UK', 'Perth, Schottland'],
  'Victoria, British Columbia': [
    'Victoria, BC',
    'Victoria, B.C., Canada',
    'Victoria, British Columbia',
    'Victoria, BC V8W 1P6',
  ],
  'Victoria, Texas': ['Victoria, TX', 'Victoria, Tex.'],
  'Newcastle, New South Wales': ['Newcastle, NSW', 'Newcastle, N.S.W.', 'Newcastle, New South Wales'],
  'Newcastle, KwaZulu-Natal': ['Newcastle, KZN', 'Newcastle, South Africa'],
  'Fort Worth, Texas': ['Ft. Worth, TX', 'Ft Worth', 'Ft. Wor', 'Ft.Worth, Texas, USA'],
  'Mount Vernon, New York': ['Mt. Vernon, NY', 'Mt Vernon, N.Y.', 'Mount Vernon, New York'],
  'Mount Vernon, Washington': ['Mt. Vernon, WA', 'Mt. Vernon, Wash.', 'Mt. Vernon, Washington'],
  'Port Saint Lucie, Florida': ['Pt. St. Lucie, FL', 'Port St Lucie, Fla.'],
  'Point Pleasant, New Jersey': ['Pt. Pleasant, NJ'],
  'Sault Ste. Marie, Ontario': ['Sault Sainte Marie, ON', 'Sault Ste. Marie, Ont.'],
  'Sainte Genevieve, Missouri': ['Ste. Genevieve, MO'],
  'Sainte-Thérèse, Quebec': ['Ste. Thérèse, QC', 'Ste-Therese, Québec'],
  'Sainte-Foy-lès-Lyon, Auvergne-Rhône-Alpes': ['Ste. Foy-lès-Lyon, France'],
  'South Bend, Indiana': ['S. Bend, IN'],
  'Saint Paul, Minnesota': ['St. Paul, MN', 'St Paul, Minn.'],
  "St. John's, Newfoundland and Labrador": ["St. John's, NL", 'Saint Johns, Newfoundland'],
  'Saint John, New Brunswick': ['St. John, NB'],
  'North Las Vegas, Nevada': ['N. Las Vegas, NV'],
  'London, Ontario': ['London, ON', 'London, Canada', 'London, CA'],
  'Richmond, California': ['Richmond, CA', 'Richmond, Calif.'],
  'Richmond, Virginia': ['Richmond, VA'],
  'Portland, Maine': ['Portland, ME'],
  'Portland, Victoria': ['Portland, VIC', 'Portland, Victoria'],
  'Jackson, Michigan': ['Jackson, MI'],
  'Salem, Indiana': ['Salem, IN'],
  'Salem, Tamil Nadu': ['Salem, India', 'Salem, TN'],
  'Charleston, West Virginia': ['Charleston, WV', 'Charleston, W. Va.', 'Charleston, West Virginia'],
  'Springfield, Illinois': [
    'Springfield, IL 62701',
    '1 Main St, Springfield, IL 62701, USA',
    'Springfield, Sangamon County, IL',
  ],
  'Washington, District of Columbia': [
    'Washington, DC',
    'Washington, D.C.',
    '1600 Pennsylvania Ave, Washington',
  ],
  'Port Washington, New York': ['1 Main St, Port Washington'],
  'Athens, Georgia': ['Athens, GA', 'Athens, Georgia'],
  'Hamilton, Waikato Region': ['Hamilton, NZ', 'Hamilton, Waikato'],
  'Santa Maria, Rio Grande do Sul': ['Santa Maria, RS', 'Sta. Maria, RS, Brasil'],
  'La Paz, Baja California Sur': ['La Paz, BCS', 'La Paz, Mexico'],
  'Córdoba, Andalusia': ['Córdoba, ES', 'Cordoba, España', 'Cordoba, Espagne'],
  'Milan, Lombardy': ['Milano (MI)', 'Milano, Lombardia', '1 Via Dante, 20121 Milano MI'],
  'Milan, Michigan': ['Milan, MI'],
  'Ashford, England': ['Ashford, Kent', 'Ashford, Kent, UK'],
  'Richmond, England': ['Richmond, Yorkshire'],
  'Halle, North Rhine-Westphalia': ['Halle, NRW', 'Halle (Westf.)'],
  'Buchs, Aargau': ['Buchs, AG'],
  'Baden, Lower Austria': ['Baden, NÖ'],
  'Berlin, Berlin': ['Berlin, DE', 'Unter den Linden, Berlin'],
  'New York, New York': ['1 Main St, New York, NY 10001, USA'],
  'Paris, Île-de-France': ['1 Rue de Rivoli, Paris, France', 'Paris Nord', 'Paris, Centre'],
  'Cardiff, Wales': ['Cardiff Bay'],
  'Birmingham, England': ['Birmingham, West Midlands'],
  'Zurich, Zurich': ['Zürich HB'],
  'Frankfurt am Main, Hesse': ['Frankfurt a. M.'],
  'Zug, Zug': ['Bahnhof, Zug'],
  'Freiburg im Breisgau, Baden-Württemberg': ['Münsterplatz, Freiburg'],
};

test.each(Object.entries(MEANT))(
  '%s is found, also in lower case and without commas',
  async (town, texts) => {
    const typed = texts.flatMap((text) =>
      /^\d|County/.test(text) ? text : [text, text.toLowerCase().replaceAll(',', '')],
    );
    const found = await Promise.all(typed.map(async (text) => [text, await first(text)]));
    expect(found).toEqual(typed.map((text) => [text, town]));
  },
);

test.each([
  ...[
    'Perth, TX',
    'Ste. Foy, QC',
    'perth tx',
    'Konstanz, France',
    'Sydney, WA',
    'Columbia, MI',
    'Lincoln, PQ',
    'Cambridge, Kent',
    'Perth, NSW, Australia',
    'perth vermont',
  ],
  ...[
    'Xyzzy, WA',
    'Xyzzy, NY',
    'Xyzzy, Victoria',
    'Xyzzy, Florida',
    'Xyzzy, Washington',
    '1 Main St, Konstanz, TX',
  ],
])('%s is no namesake elsewhere', async (text) => {
  expect(await first(text)).toBeUndefined();
});

test('a region that is still being typed counts by its start', async () => {
  expect(await first('Columbia, Mi', true)).toBe('Columbia, Missouri');
  expect(await first('Jackson, Mi', true)).toBe('Jackson, Michigan');
  expect(await first('Lincoln Pa', true)).toMatch(/^Lincoln Park/);
  expect(await first('Perth, Scot')).toBe('Perth, Scotland');
});
