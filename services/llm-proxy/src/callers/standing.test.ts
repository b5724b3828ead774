import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { apiAt, eventually, internalApi } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { FREE, gate, HELLO, PAID, startRig } from '../proxy.fixture.ts';

const [first, second] = [startModelServer(), startModelServer()];
let rig;
let auth;
let internal;
let other;
let user;

beforeAll(async () => {
  // A keep-alive would send a waiting stream's status line.
  rig = await startRig({ LLM_KEEPALIVE_MS: '60000' }, { realAuth: true });
  auth = apiAt(rig.others.get('mana-auth').url);
  internal = internalApi(rig.others.env, 'mana-auth');
  other = await rig.user(10);
});
beforeEach(async () => {
  first.reset();
  second.reset();
  rig.configure({
    providers: { a: { url: first.baseUrl, concurrency: 1 }, b: { url: second.baseUrl } },
    models: { 'a/m': PAID, 'a/free': FREE, 'a/dear': { ...PAID, minTier: 'alpha' }, 'b/m': PAID },
    aliases: { both: { chain: ['a/m', 'b/m'] }, best: { chain: ['a/dear', 'b/m'] } },
    default: 'both',
  });
  user = await rig.user(1);
});
afterAll(() => Promise.all([rig.stop(), first.stop(), second.stop()]));

const setTier = (tier) => internal('PUT', `/api/v1/internal/users/${user.id}/tier`, { body: { tier } });
const ban = () => internal('PUT', `/api/v1/internal/users/${user.id}/ban`, { body: {} });
const chat = (token, fields) =>
  rig.proxy.api('POST', '/v1/chat/completions', { token, body: { messages: HELLO, ...fields } });
const refusedAtTheGate = (token) =>
  eventually(async () => (await rig.proxy.api('GET', '/v1/aliases', { token })).status === 401);

async function newKey() {
  const { id, key } = (await auth('POST', '/api/v1/api-keys', { token: user.token, body: { name: 'k' } }))
    .body;
  const { body } = await internal('POST', '/api/v1/internal/api-keys/exchange', { body: { key } });
  return {
    token: body.accessToken,
    revoke: () => auth('DELETE', `/api/v1/api-keys/${id}`, { token: user.token }),
  };
}

/** Makes these calls wait behind another user's, and gives their replies after the change. */
async function inTheQueue(calls, change) {
  const { wait, open } = gate();
  first.next({ wait });
  const blocking = other.chat();
  await eventually(() => first.requests.length === 1);
  const replies = calls.map((call) => call());
  await eventually(async () => (await rig.metric('mana_llm_queued_requests', '"a"')) === calls.length);
  await change();
  open();
  await blocking;
  return Promise.all(replies);
}

async function nothingSpent() {
  expect([first.requests.length, second.requests.length]).toEqual([1, 0]);
  await eventually(async () => expect(await user.balance()).toMatchObject({ balance: 1, reserved: 0 }));
}

describe('a request that has waited', () => {
  test('is refused once its key is revoked: a chat, a stream or embeddings', async () => {
    const { token, revoke } = await newKey();
    const embed = () =>
      rig.proxy.api('POST', '/v1/embeddings', { token, body: { model: 'both', input: 'x' } });
    const replies = await inTheQueue(
      [() => chat(token), () => chat(token, { stream: true }), embed],
      async () => {
        await revoke();
        await refusedAtTheGate(token);
      },
    );
    expect(replies.map(({ status }) => status)).toEqual([401, 401, 401]);
    await nothingSpent();
  });

  test('is refused once its key is revoked: a response or a message, each in its own words', async () => {
    const { token, revoke } = await newKey();
    const bodies = { responses: { input: 'Hello' }, messages: { messages: HELLO, max_tokens: 50 } };
    const calls = Object.entries(bodies).flatMap(([api, body]) =>
      [false, true].map(
        (stream) => () => rig.proxy.api('POST', `/v1/${api}`, { token, body: { ...body, stream } }),
      ),
    );
    const replies = await inTheQueue(calls, async () => {
      await revoke();
      await refusedAtTheGate(token);
    });
    const error = { type: 'authentication_error' };
    const response = { status: 401, body: { error } };
    const message = { status: 401, body: { type: 'error', error } };
    expect(replies).toMatchObject([response, response, message, message]);
    await nothingSpent();
  });

  test('is refused once its user is banned: by token, by key, through a service or in a batch', async () => {
    const { token } = await newKey();
    const [headers, body] = [{ 'x-user-id': user.id }, { messages: HELLO }];
    const calls = [
      () => user.chat(),
      () => chat(token),
      () => rig.proxy.internal('POST', '/v1/chat/completions', { headers, body }),
      () => rig.proxy.api('POST', '/api/v1/llm/batches', { token: user.token, body: { requests: [body] } }),
    ];
    const replies = await inTheQueue(calls, async () => {
      await ban();
      await Promise.all([token, user.token].map(refusedAtTheGate));
    });
    expect(replies.slice(0, 3).map(({ status }) => status === 401 || status === 403)).toEqual([
      true,
      true,
      true,
    ]);
    await eventually(async () =>
      expect(
        (await rig.proxy.internal('GET', `/api/v1/internal/user-data/${user.id}`)).body.batches,
      ).toMatchObject([{ items: [{ status: 'failed', error: { code: 'PERMISSION_DENIED' } }] }]),
    );
    await nothingSpent();
  });

  test('makes no hold for the next entry after a revocation', async () => {
    const { token, revoke } = await newKey();
    const { wait, open } = gate();
    first.next({ wait, status: 500 });
    const reply = chat(token);
    await eventually(() => first.requests.length === 1);
    await revoke();
    await refusedAtTheGate(token);
    open();
    expect((await reply).body.code).toBe('INVALID_TOKEN');
    await nothingSpent();
    const ledger = await internalApi(rig.others.env, 'credits')(
      'GET',
      `/api/v1/internal/user-data/${user.id}`,
    );
    expect(ledger.body.reservations.length).toBeLessThan(2);
  });

  test('is not paid by a space that its user has left, though a free model still answers', async () => {
    const { token } = other;
    const space = (await auth('POST', '/api/v1/spaces', { token, body: { name: 'Team' } })).body.id;
    await apiAt(rig.others.get('credits').url)('POST', '/api/v1/credits/transfer', {
      token,
      body: { amount: 1, toSpaceId: space },
    });
    const { email } = (await auth('GET', '/api/v1/auth/me', { token: user.token })).body.user;
    const invited = await auth('POST', `/api/v1/spaces/${space}/invitations`, { token, body: { email } });
    await auth('POST', `/api/v1/spaces/invitations/${invited.body.id}/accept`, { token: user.token });
    const asMember = (model) => () => user.chat({ model }, { 'x-mana-space': space });
    expect((await inTheQueue([asMember('both')], () => undefined))[0].body.model).toBe('a/m');
    first.reset();
    const replies = await inTheQueue([asMember('both'), asMember('a/free')], () =>
      auth('DELETE', `/api/v1/spaces/${space}/members/${user.id}`, { token }),
    );
    expect(replies.map(({ status }) => status)).toEqual([404, 200]);
    expect([first.requests.length, second.requests.length]).toEqual([2, 0]);
  });

  test('has the tier that its user has by then', async () => {
    await setTier('alpha');
    const headers = { 'x-user-id': user.id };
    const asService = () =>
      rig.proxy.internal('POST', '/v1/chat/completions', {
        headers,
        body: { messages: HELLO, model: 'best' },
      });
    const [lowered] = await inTheQueue([asService], () => setTier('beta'));
    expect(lowered.body.model).toBe('b/m');

    first.reset();
    user = await rig.user(1);
    const [barred] = await inTheQueue([() => user.chat()], async () => {
      await setTier('public');
      await refusedAtTheGate(user.token);
    });
    expect(barred.body.code).toBe('TIER_REQUIRED');
  });

  test('is answered where only its token has run out', async () => {
    const { token } = await newKey();
    const [reply] = await inTheQueue([() => chat(token)], async () => {
      rig.advanceClock(600);
      await refusedAtTheGate(token);
    });
    expect(reply.body.model).toBe('a/m');
  });
});
