import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { eventually, freePort } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { startStaleRelay } from '@mana/testkit/stale-connections';
import { FREE, gate, PAID, startRig } from '../proxy.fixture.ts';

const PICTURE = {
  messages: [
    { role: 'user', content: [{ type: 'image_url', image_url: { url: 'data:image/png;base64,AA' } }] },
  ],
};
const home = startModelServer();
const cloud = startModelServer();
let rig;
let ada;
let bob;

function configure(url = home.baseUrl) {
  rig.configure({
    providers: { home: { url }, cloud: { url: cloud.baseUrl } },
    models: { 'home/*': FREE, 'cloud/m': PAID },
    aliases: { both: { chain: ['home/m', 'cloud/m'] } },
    default: 'both',
  });
}
const answerer = async (user, fields) => (await user.chat(fields)).headers.get('x-mana-llm-resolved');
const state = () => rig.metric('mana_llm_breaker_state', 'provider="home"');

/** Three chats that the provider has all received before it answers any. */
async function together(reply) {
  const { wait, open } = gate();
  const seen = home.requests.length;
  home.next(...Array(3).fill({ ...reply, wait }));
  const answers = Promise.all([ada, bob, ada].map((user) => answerer(user)));
  await eventually(() => home.requests.length === seen + 3).finally(open);
  return answers;
}

beforeAll(async () => {
  rig = await startRig();
  [ada, bob] = await Promise.all([rig.user(100), rig.user(100)]);
});
beforeEach(() => {
  home.reset();
  configure();
});
afterAll(() => Promise.all([rig.stop(), home.stop(), cloud.stop()]));

test('a call that meets a connection which was given up is sent again, and arrives once', async () => {
  const relay = await startStaleRelay(home.port);
  try {
    configure(`${relay.url}/v1`);
    await together({});
    relay.forget();
    for (const stream of [false, true, false]) expect(await answerer(ada, { stream })).toBe('home/m');
    expect([relay.dropped, home.requests.length, await state()]).toEqual([3, 6, 0]);
  } finally {
    await relay.stop();
  }
});

test('a server that drops every call gets it twice, and the log names the cause', async () => {
  let calls = 0;
  const data = (socket) => {
    calls++;
    socket.terminate();
  };
  using server = Bun.listen({ hostname: '127.0.0.1', port: 0, socket: { data } });
  configure(`http://127.0.0.1:${server.port}/v1`);
  expect([await answerer(ada), calls]).toEqual(['cloud/m', 2]);
  configure(`http://127.0.0.1:${freePort()}/v1`);
  await answerer(ada);
  expect(rig.proxy.logs()).toMatch(/"cause":"ECONNRESET".*"cause":"ECONNREFUSED"/s);
});

test('failures that happen together count once', async () => {
  expect(await together({ status: 502 })).toEqual(Array(3).fill('cloud/m'));
  expect(await answerer(bob)).toBe('home/m');
});

test('a 429 rests that model under every spelling, and no other', async () => {
  home.next({ status: 429, headers: { 'retry-after': '1800' } });
  expect([await answerer(ada), await answerer(bob)]).toEqual(['cloud/m', 'cloud/m']);
  expect((await bob.chat({ model: 'home/M' })).body.error.details.attempts).toMatchObject([
    { reason: 'resting' },
  ]);
  expect([await answerer(ada, { model: 'home/other' }), await state()]).toEqual(['home/other', 0]);
  rig.advanceClock(1800);
  expect(await answerer(bob)).toBe('home/m');
});

test.each([500, 402, 403])(
  'one caller’s images, answered with %d, keep nobody’s chats out',
  async (status) => {
    home.always(({ body }) => (Array.isArray(body.messages[0].content) ? { status } : {}));
    for (const user of [bob, ada]) {
      for (let round = 0; round < 3; round++) expect(await answerer(ada, PICTURE)).toBe('cloud/m');
      expect([await state(), await answerer(user)]).toEqual([0, 'home/m']);
    }
  },
);

test('a provider that is down is noticed with one user, and rests for all once a second one has met it', async () => {
  home.always({ status: 500 });
  for (let round = 0; round < 4; round++) await answerer(ada);
  const { body } = await rig.proxy.api('GET', '/v1/health', { token: ada.token });
  expect([home.requests.length, body.providers[0]]).toMatchObject([2, { breaker: 'open', healthy: false }]);
  for (const user of [bob, bob, await rig.user(10)]) await answerer(user);
  expect(home.requests).toHaveLength(3);
});
