import { heapStats } from 'bun:jsc';
import { afterAll, describe, expect, test } from 'bun:test';
import { isErrorCode, statusOfCode } from '@mana/shared-errors';
import { MIB } from '@mana/shared-hono';
import { internalApi, wholeOpenApi } from '@mana/testkit';
import { callersOf } from '../access/callers.fixture.ts';
import { confirmed, lessAttempts, watchChanges } from '../access/changes.fixture.ts';
import { startPlatform, WAYS } from '../access/platform.fixture.ts';
import { isRefusal, PARAMETER, send, toWire } from '../access/request.fixture.ts';
import { createScenes } from '../access/scene.fixture.ts';
import { ROUTES } from '../access/table.fixture.ts';
import { mutationsFor, sweepOf } from './mutations.fixture.ts';
import { randomFrom } from './random.fixture.ts';

// For a longer run: FUZZ_SEED=7 FUZZ_EFFORT=20 bun test tests/bad-input
const SEED = process.env.FUZZ_SEED ?? '1';
const EFFORT = Number(process.env.FUZZ_EFFORT ?? 1);
/** What a route may spend. A request costs 1, and one that used up its resources or a password hash costs more. */
const BUDGET = 16 * EFFORT;
const DEAR = 8;

const platform = await startPlatform();
const changes = await watchChanges(platform.sql);
const newScene = await createScenes(platform);
afterAll(() => platform[Symbol.asyncDispose]());

const publicDocument = await wholeOpenApi(platform.url('gateway'));
const documents = new Map();
for (const service of platform.apps.keys()) {
  if (service === 'gateway') continue;
  const { body } = await internalApi(platform.env, service)('GET', '/api/v1/internal/openapi');
  documents.set(service, { ...body.paths, ...publicDocument.paths });
}

/** The latest of each route. */
const originals = new Map();

async function prepare(route, fresh) {
  const scene = await newScene(route.tier, fresh);
  const input = await route.prepare(scene);
  const caller = callersOf(route.rule).find(({ expected }) => expected === 'ok');
  const original = {
    route,
    input,
    operation: documents.get(route.service)?.[route.path.replace(PARAMETER, '{$1}')]?.[
      route.method.toLowerCase()
    ],
    credentials: await caller.credentials(scene, 'direct'),
    ids: [scene.owner.id, ...scene.made],
    sign: platform.stripe.sign,
  };
  originals.set(route, original);
  return original;
}

/** Cases below zero are the sweep; the others are random. */
function caseOf(original, number) {
  const { name, service, rule } = original.route;
  const random = randomFrom(`${SEED} ${name} ${number}`);
  const mutations = mutationsFor(original);
  const turn = number + randomFrom(SEED + name).below(mutations.length);
  const mutate = number < 0 ? sweepOf(original).at(number) : mutations[turn % mutations.length];
  const way = rule.gateway ? 'direct' : random.pick(WAYS);
  const request = mutate(random, original);
  const shown = JSON.stringify({ ...request, body: String(request.body) }, (_key, value) =>
    typeof value === 'string' && value.length > 300 ? `${value.slice(0, 200)}…${value.slice(-90)}` : value,
  );
  return {
    url: platform.url(service, way),
    request,
    label: `case ${number}, ${mutate.name}, ${way}: ${shown}`,
  };
}

/** What is wrong with a reply, if anything. */
function faultOf({ path }, { status, body, text }) {
  // A stream has sent its 200 before it fails.
  if (status >= 500 || text.includes('"code":"INTERNAL_ERROR"'))
    return `${status} ${text.slice(0, 200)} ${platform.errors.at(-1)}`;
  if (status < 400) return undefined;
  const isManas = body.ok === false && isErrorCode(body.code) && statusOfCode(body.code) === status;
  const isBetterAuths = path.startsWith('/api/auth/') && typeof body.code === 'string';
  return (isManas || isBetterAuths) && body.message
    ? undefined
    : `an untyped ${status}: ${text.slice(0, 200)}`;
}

/** A refusal that the API reference does not give for this route. A broken URL may lead to another. */
function unlisted({ method, path }, { status, body }, label) {
  if (label.includes('brokenUrl')) return undefined;
  const listed = publicDocument.paths[path.replace(PARAMETER, '{$1}')]?.[method.toLowerCase()]?.['x-errors'];
  if (status < 400 || !listed || listed.includes(body.code)) return undefined;
  return /no route|NUL/.test(body.message) ? undefined : `an unlisted ${body.code}: ${body.message}`;
}

async function fuzz(route) {
  const faults = [];
  let original = await prepare(route);
  const first = -sweepOf(original).length;
  let spent = first;
  let accepted = 0;

  async function attempt(number, fresh) {
    original ??= await prepare(route, fresh);
    const { url, request, label } = caseOf(original, number);
    await changes.take();
    const reply = await send(url, request).catch((error) => ({ status: 599, text: String(error) }));
    const seen = await changes.take();
    const fault = faultOf(route, reply) ?? unlisted(route, reply, label);
    if (fault) faults.push(`${fault} <- ${label}`);
    const refused = isRefusal(reply);
    if (!refused) accepted++;
    // Whether a job wrote meanwhile is chance, and must not decide which cases run.
    const wrote = !refused && route.method !== 'GET';
    spent += wrote || /INVALID_(CREDENTIALS|.*PASSWORD)/.test(reply.body?.code) ? DEAR : 1;
    if (seen.length > 0 || wrote) original = undefined;
    return { label, changed: refused ? lessAttempts(route, seen) : [] };
  }

  for (let number = first; (number < 0 || spent < BUDGET) && faults.length < 3; number++) {
    const before = spent;
    let label;
    const changed = await confirmed(changes, async (fresh) => {
      spent = before;
      const outcome = await attempt(number, fresh);
      label = outcome.label;
      return outcome.changed;
    });
    if (changed.length > 0) faults.push(`refused, yet ${changed.join('; ')} <- ${label}`);
  }
  expect(faults).toEqual([]);
  if (accepted > 0) return;
  // Otherwise every case could have been refused for a reason that is not its mutation.
  const { input, credentials } = await prepare(route);
  expect(isRefusal(await send(platform.url(route.service), toWire(route, input, credentials)))).toBe(false);
}

const endsAllTokens = ({ path }) => path.endsWith('/signing-keys/rotate');
const named = (routes) => routes.map((route) => [route.name, route]);
const harmless = ROUTES.filter((route) => !endsAllTokens(route));
const originalOf = async (route) => originals.get(route) ?? (await prepare(route));

test.each(named(harmless))('%s', (_name, route) => fuzz(route), 60_000 * EFFORT);

describe('a body past the limit', () => {
  const limitOf = ({ path }) => (/^\/v1\/(chat|responses|messages)|\/batches$/.test(path) ? 20 * MIB : MIB);
  const writes = harmless.filter(({ method }) => method !== 'GET');
  const spaces = Buffer.alloc(MIB / 4, ' ');

  /** The valid body, with white space after it, so that only its size is wrong. */
  function* padded(body = '{}', limit) {
    yield Buffer.from(body);
    for (let sent = 0; sent < limit; sent += spaces.length) yield spaces;
  }

  test.each([
    ['in chunks', (pieces) => ReadableStream.from(pieces)],
    ['with its length', (pieces) => Buffer.concat([...pieces])],
  ])('is refused by every route when it comes %s', async (_name, bodyOf) => {
    const requests = [];
    for (const route of writes) {
      const { input, credentials } = await originalOf(route);
      requests.push([route, toWire(route, input, credentials)]);
    }
    const changed = await confirmed(changes, async () => {
      await changes.take();
      for (const [index, [route, request]] of requests.entries()) {
        const url = platform.url(route.service, route.rule.gateway ? 'direct' : WAYS[index % WAYS.length]);
        const { body } = await send(url, { ...request, body: bodyOf(padded(request.body, limitOf(route))) });
        expect(`${route.name} ${body.code}`).toBe(`${route.name} PAYLOAD_TOO_LARGE`);
      }
      return changes.take();
    });
    expect(changed).toEqual([]);
  });
});

describe('memory', () => {
  const CASES_PER_ROUND = 300;
  // Above the noise, which is code that is still being compiled, and well below one kept request.
  const ALLOWED_BYTES_PER_CASE = 3000;
  /** Each request is padded to this, so that keeping it would show. */
  const REQUEST_HEAD_BYTES = 14_000;
  let number = 1_000_000;

  async function liveBytes() {
    await changes.take();
    Bun.gc(true);
    await Bun.sleep(20);
    Bun.gc(true);
    return heapStats().heapSize;
  }

  /** A leak grows the heap in every round; compiled code and bounded caches come to rest. */
  async function comesToRest(round, rounds) {
    let last = await liveBytes();
    for (let done = 0, calm = 0; done < rounds; done++) {
      await round();
      const now = await liveBytes();
      // A fall counts as unrest too: it could hide a leak.
      calm = Math.abs(now - last) < CASES_PER_ROUND * ALLOWED_BYTES_PER_CASE ? calm + 1 : 0;
      if (calm === 2) return true;
      last = now;
    }
    return false;
  }

  test('does not grow', async () => {
    // Less the routes that hash a password or hold their reply back, which would take all the time.
    const quick = harmless.filter(
      ({ name }) => !/password|regist|sign-up|login|email|link|verif|factor|users$/.test(name),
    );
    const prepared = [];
    for (const route of quick) prepared.push(await originalOf(route));
    async function caller() {
      for (let sent = 0; sent < CASES_PER_ROUND / 4; sent++) {
        const original = prepared[++number % prepared.length];
        const { url, request } = caseOf(original, number);
        const room = REQUEST_HEAD_BYTES - JSON.stringify([request.path, request.headers]).length;
        request.headers['user-agent'] = String(number).padEnd(room, 'x');
        expect(faultOf(original.route, await send(url, request))).toBeUndefined();
      }
    }
    expect(await comesToRest(() => Promise.all([caller(), caller(), caller(), caller()]), 20)).toBe(true);
  });

  test('would be seen to grow by eight kilobytes a request', async () => {
    const kept = [];
    const leak = () => kept.push(Array.from({ length: CASES_PER_ROUND }, () => Array(1024).fill(0.5)));
    expect(await comesToRest(leak, 4)).toBe(false);
    expect(kept).toHaveLength(4);
  });
});

test.each(named(ROUTES.filter(endsAllTokens)))('%s', (_name, route) => fuzz(route));
