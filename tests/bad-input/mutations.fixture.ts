import type { Json } from '@mana/testkit';
import { type Input, type Route, toWire, type WireRequest } from '../access/request.fixture.ts';
import type { Random } from './random.fixture.ts';
import { alternativeOf, edgeValue, jsonText, junk, longText, ODD_TEXTS } from './values.fixture.ts';

/** A valid request, and what the OpenAPI document says about its route. */
export interface Original {
  route: Route;
  operation: Json;
  input: Input;
  credentials: Record<string, string>;
  /** Real ids, for use where another kind is expected. */
  ids: string[];
  /** Stripe's signature, so that a changed event still reaches the handler. */
  sign(body: string): string;
}

type Mutation = (random: Random, original: Original) => WireRequest;

// Past 16 KiB of URL and headers, Bun answers 431 before any service sees the request.
const MAX_URL_VALUE = 1000;

// biome-ignore format: grouped by kind
const HEADERS = [
  'authorization', 'cookie', 'x-api-key', 'x-service-key', 'stripe-signature', 'origin', 'sec-fetch-site', 'referer',
  'idempotency-key', 'idempotency-key', 'x-app-id', 'x-user-id', 'x-mana-space', 'x-mana-privacy', 'x-request-id',
  'user-agent', 'accept-language', 'accept-encoding', 'if-none-match', 'if-match', 'range', 'if-range',
  'content-encoding', 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto',
];

// biome-ignore format: grouped by kind
const CONTENT_TYPES = [
  '', 'text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data', 'multipart/form-data; boundary=x',
  'application/json; charset=utf-16', 'application/jsonx', 'APPLICATION/JSON', ';',
];

const BROKEN_ESCAPES = [
  '%',
  '%0',
  '%zz',
  '%ff',
  '%c0%af',
  '%ed%a0%80',
  '%00',
  '%2500',
  '%2f',
  '%5c',
  '%0d%0a',
];

function otherValue(random: Random, { ids }: Original, schema: Json, value: unknown): unknown {
  if (typeof value === 'string' && random.chance(0.3)) {
    const cut = random.below(value.length + 1);
    const odd = random.pick(ODD_TEXTS);
    return random.pick([value + odd, value.slice(0, cut), value.slice(0, cut) + odd + value.slice(cut + 1)]);
  }
  if (typeof value === 'string' && random.chance(0.1)) return random.pick(ids);
  return random.chance(0.6) ? edgeValue(random, schema) : junk(random);
}

/** A copy with one place changed: a field that is there, or one that the schema allows. */
function changeWithin(random: Random, original: Original, given: Json, value: Json): unknown {
  const schema = alternativeOf(random, given, value);
  const descend = (inner: Json = {}, item: unknown): unknown =>
    typeof item === 'object' && item !== null && random.chance(0.8)
      ? changeWithin(random, original, inner, item)
      : otherValue(random, original, inner, item);
  if (Array.isArray(value)) return [descend(schema.items, value[0]), ...value.slice(1)];
  const names = [...Object.keys(schema.properties ?? {}), ...Object.keys(value)];
  const name = random.pick(names.length > 0 ? names : ODD_TEXTS);
  return { ...value, [name]: descend(schema.properties?.[name], value[name]) };
}

const asUrlText = (value: unknown): string =>
  (typeof value === 'string' ? value : (jsonText(value) ?? '')).slice(0, MAX_URL_VALUE);

const parametersIn = ({ operation }: Original, place: string): Json[] =>
  (operation?.parameters ?? []).filter((parameter: Json) => parameter.in === place);

function wire({ route, input, credentials }: Original, changed: Input = {}): WireRequest {
  return toWire(route, { ...input, ...changed }, credentials);
}

function withBody(original: Original, body: string | Uint8Array<ArrayBuffer> | undefined): WireRequest {
  const request = wire(original, { body: {} });
  if (request.headers['stripe-signature']) request.headers['stripe-signature'] = original.sign(String(body));
  return { ...request, body };
}

const bodySchemaOf = ({ operation }: Original): Json =>
  operation?.requestBody?.content['application/json']?.schema ?? {};

const bodyField: Mutation = (random, original) => {
  const schema = bodySchemaOf(original);
  let body = changeWithin(random, original, schema, original.input.body ?? {});
  if (random.chance(0.25)) body = changeWithin(random, original, schema, body);
  return withBody(original, jsonText(body));
};

const brokenBody: Mutation = (random, original) => {
  const text = JSON.stringify(original.input.body ?? {});
  const cut = random.below(text.length);
  const notUtf8 = Uint8Array.from(Buffer.from(text)).fill(0xff, cut, cut + 1);
  const broken = ['', text.slice(0, cut), text + text, `\ufeff${text}`, text.replaceAll('"', "'"), notUtf8];
  return withBody(original, random.chance(0.3) ? jsonText(junk(random)) : random.pick(broken));
};

const contentType: Mutation = (random, original) =>
  wire(original, {
    body: original.input.body ?? {},
    headers: { ...original.input.headers, 'content-type': random.pick(CONTENT_TYPES) },
  });

const queryValue: Mutation = (random, original) => {
  const query = { ...original.input.query };
  const known = [...parametersIn(original, 'query'), ...Object.keys(query).map((name) => ({ name }))];
  const { name, schema = {} } = known.length > 0 ? random.pick(known) : { name: random.pick(ODD_TEXTS) };
  query[name] = asUrlText(otherValue(random, original, schema, query[name]));
  return wire(original, { query });
};

const pathValue: Mutation = (random, original) => {
  const at = [...(original.input.at ?? [])];
  const index = random.below(at.length);
  at[index] = asUrlText(
    otherValue(random, original, parametersIn(original, 'path')[index]?.schema ?? {}, at[index]),
  );
  return wire(original, { at });
};

const brokenUrl: Mutation = (random, original) => {
  const request = wire(original);
  const [path = '', query = ''] = request.path.split('?');
  const broken = random.pick(BROKEN_ESCAPES);
  const { name = 'a' } = random.pick([{}, ...parametersIn(original, 'query')]);
  const queries = [
    `${name}=${broken}&${query}`,
    `${broken}=1&${query}`,
    `${query}&${query}`,
    `${name}[]=1&&=`,
  ];
  const inPath = /[:*]/.test(original.route.path) && random.chance(0.5);
  return { ...request, path: inPath ? `${path}${broken}?${query}` : `${path}?${random.pick(queries)}` };
};

const headerValue: Mutation = (random, original) => {
  const request = wire(original);
  const name = random.pick([...HEADERS, ...Object.keys(request.headers)]);
  const start =
    request.headers[name] ?? random.pick(['', '', 'Bearer ', 'Bearer sk_live_', 'mana.session_token=']);
  const odd = random.chance(0.3) ? longText(random, random.pick([255, 2000])) : random.pick(ODD_TEXTS);
  const text = random.pick([odd, start + odd, start.slice(0, -3), random.pick(original.ids)]);
  // As bytes, less those that HTTP cannot carry.
  request.headers[name] = Buffer.from(text)
    .toString('latin1')
    .replace(/[^\t -~\x80-\xff]/g, '');
  return request;
};

/** The mutations that apply to a request. Those that tend to reach a handler are listed more than once. */
export function mutationsFor(original: Original): Mutation[] {
  const { route, input, operation } = original;
  const hasBody = input.body !== undefined || operation?.requestBody !== undefined;
  const hasQuery = input.query !== undefined || parametersIn(original, 'query').length > 0;
  return [
    ...(hasBody ? [bodyField, bodyField, brokenBody, bodyField, contentType, bodyField, bodyField] : []),
    ...(input.at ? [pathValue, pathValue, pathValue] : []),
    ...(hasQuery ? [queryValue, queryValue, queryValue, queryValue] : []),
    ...(route.method === 'GET' || hasBody ? [] : [brokenBody]),
    headerValue,
    brokenUrl,
  ];
}

/** Text that Postgres cannot store, in each field in turn: too likely a fault to leave to chance. */
export function sweepOf(original: Original): Mutation[] {
  const { input } = original;
  const textFields = Object.entries<Json>(bodySchemaOf(original).properties ?? {})
    .filter(([, schema]) => ['string', 'object'].includes((schema.anyOf?.[0] ?? schema).type))
    .map(([name]) => name);
  const inBody = [...new Set([...textFields, ...Object.keys(input.body ?? {})])].map((name, index) => {
    return function unstorableField(_random: Random, current: Original): WireRequest {
      const { body = {} } = current.input;
      const text = index % 3 === 2 ? 'a\ud800' : 'a\0';
      const value = typeof body[name] === 'object' ? { ...body[name], [text]: text } : text;
      return withBody(current, jsonText({ ...body, [name]: value }));
    };
  });
  const inQuery = parametersIn(original, 'query').map(({ name }) => {
    return function unstorableQuery(_random: Random, current: Original): WireRequest {
      return wire(current, { query: { ...current.input.query, [name]: 'a\0' } });
    };
  });
  const inPath = (input.at ?? []).map((_value, index) => {
    return function unstorablePath(_random: Random, current: Original): WireRequest {
      return wire(current, { at: current.input.at?.with(index, 'a\0') });
    };
  });
  return [...inBody, ...inQuery, ...inPath];
}
