import { afterAll, beforeAll, expect, test } from 'bun:test';
import { eventually, freePort, runMana, serve, startIssuer, startStack } from '@mana/testkit';
import { writeLlmConfig } from '@mana/testkit/model-server';
import postgres from 'postgres';
import { runSmoke } from './run.ts';

let stack;
let sql;
let fault;
/** The stack, behind a proxy that can spoil a reply. */
let proxy;
const headersSeen = new Set();

const resultsOf = (outcomes) => Object.fromEntries(outcomes.map(({ step, result }) => [step, result]));
const failuresOf = (outcomes) => outcomes.filter(({ result }) => result === 'failed').map(({ step }) => step);

/** Rows in every table but those of the job queue, of marks that expire by themselves, and of what names nobody. */
async function rowCounts() {
  const tables = await sql`
    select schemaname || '.' || tablename as name from pg_tables
    where schemaname in ('auth', 'vault', 'credits', 'llm')
      and tablename !~ '^(job|queue|instance|revocations|quotas|audit_state|erased_callers|active_days|call_days|admin_actions)'
      and (schemaname, tablename) <> ('vault', 'spaces')`;
  const count = async ({ name }) => [name, (await sql.unsafe(`select count(*) from ${name}`))[0].count];
  return Object.fromEntries(await Promise.all(tables.map(count)));
}
let untouched;

beforeAll(async () => {
  // An operator's own file, with none of the built-in aliases and no default.
  stack = await startStack({ LLM_CONFIG: writeLlmConfig({ providers: {} }) });
  sql = postgres(stack.env.DATABASE_URL, { max: 1 });
  untouched = await rowCounts();
  proxy = serve(async (request) => {
    const { pathname, search } = new URL(request.url);
    const { method, headers } = request;
    for (const name of headers.keys()) headersSeen.add(name);
    if (fault?.[0] === `${method} ${pathname}`) return Response.json(fault[2], { status: fault[1] });
    const body = await request.text();
    return fetch(stack.url + pathname + search, {
      method,
      headers,
      body: body || undefined,
      decompress: false,
    });
  });
});
afterAll(() => Promise.all([proxy.stop(), sql.end(), stack.stop()]));

test('with the service key it uses every service, never sends the key there, and leaves no row', async () => {
  const { code, output } = await runMana(['smoke', `${proxy.url}/`, '--full', '--json'], stack.env);
  const { steps } = JSON.parse(output);
  const ok = ['gateway', 'gates', 'pages', 'mana-auth', 'vault', 'credits', 'geocoding', 'erasure'].map(
    (step) => [step, 'ok'],
  );
  expect(resultsOf(steps), output).toEqual({ ...Object.fromEntries(ok), 'llm-proxy': 'skipped' });
  expect(code).toBe(0);
  expect(headersSeen).not.toContain('x-service-key');
  await eventually(async () => expect(await rowCounts()).toEqual(untouched));
});

test('with only the URL it registers, and erases itself', async () => {
  const outcomes = await runSmoke(stack.url, {});
  expect(outcomes.filter(({ result }) => result !== 'ok')).toEqual([]);
  await eventually(async () => expect(await rowCounts()).toEqual(untouched));
});

test('it makes no account that it could not erase', async () => {
  fault = ['GET /config.json', 200, { features: { registration: true, emailVerification: true } }];
  expect(resultsOf(await runSmoke(proxy.url, {}))).toMatchObject({ gateway: 'ok', 'mana-auth': 'skipped' });
  expect(await rowCounts()).toEqual(untouched);
});

test("another installation's service key is not used", async () => {
  const other = await startIssuer();
  const outcomes = await runSmoke(stack.url, { ...stack.env, MANA_AUTH_URL: other.url }, { full: true });
  await other.stop();
  expect(outcomes[3]).toMatchObject({ result: 'failed', detail: expect.stringContaining('do not lead to') });
});

test.each([
  ['GET /metrics', 200, {}, ['gates']],
  ['GET /account', 200, 'Another site', ['pages']],
  ['GET /account/app.js', 404, {}, ['pages']],
  ['GET /api/v1/records/smoke/1', 200, { data: { text: 'something else' } }, ['vault']],
  ['POST /api/v1/credits/use', 200, { success: true }, ['credits']],
  ['POST /v1/chat/completions', 503, {}, ['llm-proxy']],
  ['POST /api/v1/auth/login', 500, {}, ['mana-auth', 'erasure']],
])('it notices %s answering %d, and still cleans up', async (route, status, body, failures) => {
  fault = [route, status, body];
  expect(failuresOf(await runSmoke(proxy.url, stack.env))).toEqual(failures);
  await eventually(async () => expect(await rowCounts()).toEqual(untouched));
});

test.each([
  ['SERVICE_UNAVAILABLE', 503, { attempts: [] }, 'skipped'],
  ['INSUFFICIENT_CREDITS', 402, {}, 'ok'],
])('a chat that ends in %s is no failure of Mana', async (code, status, details, result) => {
  fault = ['POST /v1/chat/completions', status, { error: { code, message: '', details } }];
  expect(resultsOf(await runSmoke(proxy.url, stack.env))['llm-proxy']).toBe(result);
});

test('where nothing answers, it exits with 1', async () => {
  const result = await runMana(['smoke', `http://127.0.0.1:${freePort()}`], stack.env);
  expect(result).toEqual({ code: 1, output: expect.stringMatching(/FAILED +gateway .* did not answer/) });
});
