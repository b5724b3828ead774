import type { Json } from '@mana/testkit';
import type { Random } from './random.fixture.ts';

/** JSON that no value stringifies to. `jsonText` writes it as it is. */
class Verbatim {
  constructor(readonly text: string) {}
}

export function jsonText(value: unknown): string | undefined {
  const texts: string[] = [];
  const marked: string | undefined = JSON.stringify(value, (_key, item) =>
    item instanceof Verbatim ? `<verbatim ${texts.push(item.text) - 1}>` : item,
  );
  return marked?.replace(/"<verbatim (\d+)>"/g, (_, index) => String(texts[index]));
}

// biome-ignore format: grouped by kind
export const ODD_TEXTS = [
  '', ' ', '\t', 'a\r\nX-Injected: 1', '\0', 'a\0b', '\x7f', '\x1b[2J',
  '\ud800', 'a\udfff', '\uffff', '\ufeff', '\u2028', '\u202eabc', '\u200b', 'e\u0301\u0301', 'İß', '\ufdfa', '👩‍👩‍👧', '𝟙', '١٢',
  "'", '"', '\\', '\\u0000', '%', '_', '%ff', '%00', '{', '{a,b}', '$1', '$&', '(', '*', '<b>', '=1+1', '../..', '/', '?#', ';', ',',
  '__proto__', 'constructor', 'toString', 'null', 'undefined', 'true', 'NaN', 'Infinity',
  '0', '-0', '-1', '1.5', '1e3', '1e400', '0x10', '2147483648', '9007199254740993', '9223372036854775808', '9'.repeat(40),
  '00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-4fff-bfff-ffffffffffff', 'a@b', 'ü@example.org', 'AAAA', 'a.b.c', 'e30.e30.',
  'http://', 'https://ü.invalid/é', '//a.invalid', '/é', 'javascript:1', 'data:,',
  '{}', '[]', '{"a":{"gte":{}}}', '{"a":"\\u0000"}', '{"__proto__":1}', '{"a":{"in":[]}}', '{"a":1e400}',
];

// biome-ignore format: grouped by kind
const ODD_NUMBERS = [
  0, -1, 0.5, 1e-7, 5e-324, 32_768, 2 ** 31, 2 ** 32, 2 ** 53, -(2 ** 53), 1e21, 1.7e308,
];

const BY_FORMAT: Record<string, string[]> = {
  email: ['a@example.org', 'A+b@EXAMPLE.org', "o'b@example.org", `${'a'.repeat(240)}@example.org`],
  uuid: ['00000000-0000-0000-0000-000000000000', 'FFFFFFFF-FFFF-4FFF-BFFF-FFFFFFFFFFFF'],
  uri: ['https://a.invalid/', 'https://a:b@ü.invalid:0/é'],
  date: ['0000-01-01', '1970-01-01', '2024-02-29', '9999-12-31'],
  'date-time': ['0000-01-01T00:00:00Z', '2999-01-01T00:00:00.123456789Z', '9999-12-31T23:59:59-23:59'],
};

const nested = (depth: number, open: string, close: string): Verbatim =>
  new Verbatim(`${open.repeat(depth)}1${close.repeat(depth)}`);

/** Of exactly this length, and unlike any other, so that it neither compresses nor hits a cache. */
export function longText(random: Random, length: number): string {
  const first = random.pick([0x61, 0xe0, 0x4e00]);
  const span = first === 0x4e00 ? 20_000 : 23;
  const start = Array.from({ length: Math.min(length, 1000) }, () => first + random.below(span));
  return ''.padEnd(length, String.fromCharCode(...start));
}

/** A value with no regard for the schema. */
export function junk(random: Random): unknown {
  return random.pick<() => unknown>([
    () => random.pick(ODD_TEXTS),
    () => random.pick(ODD_TEXTS),
    () => random.pick(ODD_NUMBERS),
    () =>
      random.pick<unknown>([undefined, null, true, [], {}, [null], [[]], { length: 1e9 }, { toString: 1 }]),
    () => ({ [random.pick(ODD_TEXTS)]: random.pick([...ODD_TEXTS, ...ODD_NUMBERS]) }),
    () => longText(random, random.pick([300, 5000, 300_000])),
    () => Array(20_000).fill(random.pick([0, 'a', {}])),
    () =>
      nested(
        random.pick([55, 70, 100_000]),
        ...random.pick([
          ['[', ']'],
          ['{"a":', '}'],
        ] as [string, string][]),
      ),
    () => new Verbatim(random.pick(['1e999', '-0', '1'.repeat(400), '{"__proto__":{"role":"admin"}}'])),
  ])();
}

/** One of a union's alternatives; where there is a value, one that has its type. */
export function alternativeOf(random: Random, schema: Json, value?: unknown): Json {
  const all: Json[] | undefined = schema.anyOf ?? schema.oneOf;
  if (!all) return schema;
  const type = Array.isArray(value) ? 'array' : typeof value;
  return alternativeOf(random, all.find((one) => one.type === type) ?? random.pick(all), value);
}

function edgeText(random: Random, { format, minLength = 0, maxLength = 200 }: Json): string {
  const known = BY_FORMAT[format];
  if (known) return random.pick(known);
  if (random.chance(0.5)) return random.pick(ODD_TEXTS).padEnd(minLength, 'x');
  return longText(random, Math.min(random.pick([minLength, maxLength, maxLength, maxLength + 1]), 200_000));
}

/** A value at the edge of what the schema allows, which is what gets past validation and into a handler. */
export function edgeValue(random: Random, given: Json): unknown {
  const schema = alternativeOf(random, given);
  const { type, properties, required = [], items = {}, minItems = 1, maxItems = 3 } = schema;
  if (schema.enum || 'const' in schema) return random.pick(schema.enum ?? [schema.const]);
  if (type === 'null') return null;
  if (type === 'boolean') return random.chance(0.5);
  if (type === 'string') return edgeText(random, schema);
  if (type === 'number' || type === 'integer') {
    const low = schema.minimum ?? schema.exclusiveMinimum ?? -1e15;
    const high = schema.maximum ?? 1e15;
    return random.pick([low, high, high, low + 1, low + 1e-6, low - 1, high + 1]);
  }
  if (type === 'array') {
    const item = edgeValue(random, items);
    const room = Math.ceil(500_000 / String(jsonText(item)).length);
    return Array(Math.min(random.pick([0, minItems, 2, maxItems]), room, 300)).fill(item);
  }
  if (!properties) return type === 'object' ? { [random.pick(ODD_TEXTS)]: junk(random) } : junk(random);
  const names = Object.keys(properties).filter((name) => required.includes(name) || random.chance(0.2));
  return Object.fromEntries(names.map((name) => [name, edgeValue(random, properties[name])]));
}
