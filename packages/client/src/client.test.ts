import { afterAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { ADMIN, authenticatorCode, eventually, serve } from '@mana/testkit';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { startPlatform } from './client.fixture.ts';
import { createClient, loadConfig, memoryStorage, unwrap } from './index.ts';

const model = startModelServer();
afterAll(() => model.stop());
const { stack, device, signUp, signIn, mailedToken } = await startPlatform({
  LLM_CONFIG: writeLlmConfig(llmConfigFor(model)),
  MANA_PUBLIC_CONFIG_THEME: 'dark',
});
const { admin } = await signIn(ADMIN);

const REFRESH = /auth\/refresh/;

/** A user whose stored token is this close to its end, and a way to open more tabs on that storage. */
async function agedSignIn(leftMs) {
  const storage = memoryStorage();
  const user = await signUp({ storage });
  const [key] = storage.getAllKeys();
  await storage.setItem(
    key,
    JSON.stringify({ ...JSON.parse(storage.getItem(key)), expiresAt: Date.now() + leftMs }),
  );
  return { user, storage, tab: () => device({ storage }) };
}

async function fundedUser(amount = 10) {
  const user = await signUp({ appId: 'notes' });
  unwrap(await admin.grant({ userId: user.me.id, amount }));
  return user;
}

describe('configuration', () => {
  test("comes from the gateway's config.json", async () => {
    const config = unwrap(await device().config());
    expect(config).toMatchObject({
      tiers: expect.arrayContaining(['beta']),
      features: { google: false },
    });
    expect(Object.values(config.app)).toEqual(['dark']);
  });

  test.each([
    ['{"apiUrl":"ftp://x","features":{"google":"yes"}}', /apiUrl must be .*; features must be/],
    ['[]', /apiUrl must be/],
    ['<!doctype html>', /not JSON/],
  ])('%s is refused', async (text, message) => {
    expect((await loadConfig('/config.json', async () => new Response(text))).error.message).toMatch(message);
  });

  test("may be one line on an app's own origin", async () => {
    const config = unwrap(
      await loadConfig('/config.json', async () => Response.json({ apiUrl: 'https://mana.example.org/' })),
    );
    expect(config).toMatchObject({
      apiUrl: 'https://mana.example.org',
      accountUrl: 'https://mana.example.org/account',
    });
    expect(() => createClient({ baseUrl: 'mana.example.org' })).toThrow('baseUrl');
  });
});

describe('tokens', () => {
  test('are refreshed once, however many calls and clients wait', async () => {
    const { tab } = await agedSignIn(0);
    const tabs = [tab(), tab(), tab()];
    const tokens = await Promise.all(
      tabs.flatMap((client) => Array.from({ length: 10 }, client.getValidToken)),
    );
    expect(new Set(tokens.map(unwrap)).size).toBe(1);
    expect(tabs.reduce((sum, { network }) => sum + network.count(REFRESH), 0)).toBe(1);
  });

  test('survive every failure of the network', async () => {
    const client = (await agedSignIn(0)).tab();
    for (const answer of [
      () => Promise.reject(new TypeError('Failed to fetch')),
      async () => new Response('Bad gateway', { status: 502 }),
      async () => new Response('Proxy sign-in', { status: 401 }),
      async () => new Response('<html>Hotspot</html>'),
      async () => Response.json({}),
      async () => new Response(null, { status: 429 }),
    ]) {
      client.network.intercept = answer;
      expect((await client.getValidToken()).ok).toBe(false);
      expect(unwrap(await client.auth.restore())).not.toBeNull();
    }
    client.network.lose('reply', REFRESH, 1);
    expect((await client.account.me()).ok).toBe(true);
  });

  test('are used to their end while the server is away', async () => {
    const { user, tab } = await agedSignIn(50_000);
    const client = tab();
    client.network.offline = true;
    expect(await client.getValidToken()).toEqual(await user.getValidToken());
  });

  test('are renewed unnoticed after a change of tier, and dropped once the sign-in has ended', async () => {
    const user = await signUp();
    const heard = [];
    user.auth.onChange((current) => heard.push(current?.tier ?? null));
    unwrap(await admin.setTier(user.me.id, 'beta'));
    expect(unwrap(await user.account.me()).user.tier).toBe('beta');
    unwrap(await user.vault.unlock());

    unwrap(await (await signIn(user.login)).account.endOtherSessions());
    expect((await user.account.me()).error.code).toBe('INVALID_TOKEN');
    expect([heard, user.vault.isUnlocked()]).toEqual([['beta', null], false]);
  });

  test('leave the device at sign-out, with or without a network', async () => {
    for (const offline of [false, true]) {
      const { user, storage } = await agedSignIn(3_000_000);
      const token = unwrap(await user.getValidToken());
      user.network.offline = offline;
      expect(unwrap(await user.auth.signOut())).toEqual({ endedOnServer: !offline });
      expect(storage.getAllKeys()).toEqual([]);
      expect((await user.credits.balance()).error.code).toBe('AUTHENTICATION_REQUIRED');
      expect((await stack.api('GET', '/api/v1/auth/me', { token })).status).toBe(offline ? 200 : 401);
    }
  });

  test.each([
    ['a request', (tab) => tab.account.deleteAccount()],
    ["an app's own backend", (tab) => tab.getValidToken()],
  ])("for %s are never those of the cookie's next owner", async (_, act) => {
    const [ada, ben] = await Promise.all([signUp(), signUp()]);
    const tab = device({ session: 'cookie' });
    async function handCookieTo({ me, getValidToken }) {
      const pair = { user: me, accessToken: unwrap(await getValidToken()), expiresIn: 0 };
      tab.network.intercept = (request) =>
        REFRESH.test(request) ? Promise.resolve(Response.json(pair)) : undefined;
    }
    await handCookieTo(ada);
    expect(unwrap(await tab.auth.restore()).id).toBe(ada.me.id);
    await handCookieTo(ben);
    expect((await act(tab)).error?.code).toBe('AUTHENTICATION_REQUIRED');
    expect([tab.auth.user().id, tab.network.requests]).toEqual([ben.me.id, []]);
    tab.close();
  });

  test('a silent server is a TIMEOUT', async () => {
    const silent = serve(() => new Promise(() => undefined));
    expect((await createClient({ baseUrl: silent.url, timeoutMs: 50 }).config()).error.code).toBe('TIMEOUT');
    await silent.stop();
  });
});

describe('the account', () => {
  test('has a profile, a password, sign-ins and events', async () => {
    const { account, login, network } = await signUp({ deviceName: 'Laptop' });
    expect(unwrap(await account.updateProfile({ name: 'Ada', locale: 'de' }))).toMatchObject({
      name: 'Ada',
      locale: 'de',
    });
    await signIn(login, { deviceName: 'Phone' });
    const sessions = unwrap(await account.sessions());
    expect(sessions.map(({ deviceName, current }) => [deviceName, current])).toEqual([
      ['Laptop', true],
      ['Phone', false],
    ]);
    unwrap(await account.endSession(sessions[1].id));
    expect((await account.endSession('..')).error.code).toBe('INVALID_INPUT');

    const newPassword = 'another long password';
    expect((await account.changePassword({ currentPassword: 'wrong', newPassword })).error.code).toBe(
      'INVALID_CREDENTIALS',
    );
    expect(network.count(/change-password/)).toBe(1);
    unwrap(await account.changePassword({ currentPassword: login.password, newPassword }));
    expect(unwrap(await account.securityEvents({ limit: 1 }))[0].type).toBe('password_changed');
  });

  test('signs in by mailed link, and with a second factor', async () => {
    const { account, auth, login } = await signUp();
    const { totpUri } = unwrap(await account.beginTwoFactor(login.password));
    unwrap(await account.confirmTwoFactor(authenticatorCode(totpUri)));
    expect(auth.user().twoFactorEnabled).toBe(true);
    const { backupCodes } = unwrap(await account.renewBackupCodes(login.password));

    const other = device();
    expect((await other.auth.signIn(login)).error.code).toBe('TWO_FACTOR_REQUIRED');
    expect(other.auth.user()).toBeNull();
    expect(unwrap(await other.auth.completeTwoFactor(backupCodes[0])).email).toBe(login.email);
    unwrap(await other.account.disableTwoFactor(login.password));

    const third = device();
    unwrap(await third.auth.sendMagicLink({ email: login.email }));
    expect(
      unwrap(await third.auth.signInWithMagicLink(await mailedToken(login.email, 'magic-link')))
        .emailVerified,
    ).toBe(true);
  });

  test('is exported and deleted, from the device too', async () => {
    const storage = memoryStorage();
    const user = await signUp({ storage, keyStore: storage, offline: storage });
    unwrap(await user.models.notes.create({ content: 'Mine' }));
    unwrap(await user.vault.trustDevice('Laptop'));
    unwrap(await user.sync.flush());
    expect(unwrap(await user.account.dataSummary()).services.vault.records).toBe(1);
    expect(
      JSON.parse(await unwrap(await user.account.exportData()).text()).services.vault.records,
    ).toHaveLength(1);
    unwrap(await user.account.deleteAccount());
    expect([user.auth.user(), storage.getAllKeys()]).toEqual([null, []]);
  });

  test('has API keys, which a client can use', async () => {
    const { apiKeys } = await signUp();
    const { id, key } = unwrap(await apiKeys.create({ name: 'Script' }));
    const { geocode } = device({ apiKey: key });
    const [place] = unwrap(
      await geocode.search('Konstanz', { limit: 1, focus: { lat: 47.6, lon: 9.2 } }),
    ).results;
    expect(unwrap(await geocode.reverse({ lat: place.latitude, lon: place.longitude })).results[0].name).toBe(
      'Konstanz',
    );
    unwrap(await apiKeys.revoke(id));
    expect(unwrap(await apiKeys.list())).toEqual([]);
  });
});

test('spaces have members, invitations, teams and a pool', async () => {
  const [owner, guest] = [await fundedUser(), await signUp()];
  const { spaces } = owner;
  const { id } = unwrap(await spaces.create({ name: 'Family' }));
  expect(unwrap(await spaces.update(id, { color: '#3366ff' }))).toEqual(unwrap(await spaces.get(id)));
  const invite = async () => unwrap(await spaces.invite(id, { email: guest.login.email })).id;
  unwrap(await spaces.withdrawInvitation(id, await invite()));
  unwrap(await guest.spaces.declineInvitation(await invite()));
  const invitationId = await invite();
  expect(unwrap(await guest.spaces.myInvitations())).toEqual(unwrap(await spaces.invitations(id)));
  expect(unwrap(await guest.spaces.myInvitation(invitationId)).spaceName).toBe('Family');
  unwrap(await guest.spaces.acceptInvitation(invitationId));
  unwrap(await spaces.setRole(id, guest.me.id, 'admin'));
  expect(unwrap(await spaces.members(id)).map(({ role }) => role)).toEqual(['owner', 'admin']);

  const team = unwrap(await spaces.createTeam(id, 'Kids'));
  unwrap(await spaces.addToTeam(id, team.id, guest.me.id));
  unwrap(await spaces.renameTeam(id, team.id, 'Teens'));
  expect(unwrap(await spaces.teams(id))).toMatchObject([{ name: 'Teens', userIds: [guest.me.id] }]);
  expect(unwrap(await spaces.removeFromTeam(id, team.id, guest.me.id)).userIds).toEqual([]);
  unwrap(await spaces.removeTeam(id, team.id));

  unwrap(await owner.credits.transfer({ amount: 4, toSpaceId: id }));
  expect(unwrap(await guest.credits.balance({ spaceId: id })).balance).toBe(4);
  unwrap(await guest.spaces.removeMember(id, guest.me.id));
  expect(unwrap(await guest.spaces.list())).toMatchObject([{ personal: true }]);
  expect((await spaces.remove(id)).error.code).toBe('CONFLICT');
});

describe('credits', () => {
  test('move once although the reply is lost', async () => {
    const { credits, network, me } = await fundedUser();
    network.lose('reply', /credits\/use/, 1);
    expect(unwrap(await credits.use({ amount: 1.5, description: 'Export' })).newBalance.balance).toBe(8.5);
    expect(unwrap(await credits.transactions()).map(({ amount }) => amount)).toEqual([-1.5, 10]);
    expect(unwrap(await credits.usage()).byApp).toEqual([{ appId: 'notes', credits: 1.5, count: 1 }]);
    expect(await unwrap(await credits.transactionsCsv()).text()).toContain('Export');
    expect(unwrap(await admin.balance(me.id))).toEqual(unwrap(await credits.balance()));
    expect((await credits.use({ amount: 9, description: 'Export' })).error).toMatchObject({
      code: 'INSUFFICIENT_CREDITS',
      details: { required: 9, available: 8.5 },
    });
  });

  test('may have float noise, and no real seventh decimal', async () => {
    const { credits } = await fundedUser();
    expect(unwrap(await credits.use({ amount: 0.1 * 3, description: 'x' })).newBalance.balance).toBe(9.7);
    expect((await credits.use({ amount: 1 / 3, description: 'x' })).error.code).toBe('VALIDATION_FAILED');
  });

  test('are given as gifts, and listed for sale', async () => {
    const [giver, taker] = [await fundedUser(), await signUp()];
    const { code } = unwrap(await giver.gifts.create({ totalCredits: 3, message: 'Enjoy' }));
    unwrap(await giver.gifts.cancel(unwrap(await giver.gifts.create({ totalCredits: 1 })).id));
    expect(unwrap(await device().gifts.preview(code)).message).toBe('Enjoy');
    expect(unwrap(await taker.gifts.redeem(code)).creditsReceived).toBe(3);
    expect(unwrap(await giver.gifts.list()).map(({ status }) => status)).toEqual(['cancelled', 'redeemed']);

    const [offer] = unwrap(await device().credits.packages());
    expect(offer.available).toBe(false);
    expect((await giver.credits.purchase({ packageId: offer.id })).error.message).toMatch(/purchases/i);
    expect(unwrap(await giver.credits.purchases())).toEqual([]);
  });
});

test('an administrator finds, promotes and bans users', async () => {
  const user = await signUp();
  expect((await user.admin.users()).error.code).toBe('PERMISSION_DENIED');
  expect(unwrap(await admin.users({ search: user.login.email })).users).toEqual([
    unwrap(await admin.user(user.me.id)),
  ]);
  expect(unwrap(await admin.ban(user.me.id, 'Spam'))).toMatchObject({ banned: true, banReason: 'Spam' });
  expect(unwrap(await admin.unban(user.me.id)).banned).toBe(false);
  expect(unwrap(await admin.setRole(user.me.id, 'admin')).role).toBe('admin');
});

describe('chat', async () => {
  const user = await fundedUser();
  const request = {
    model: 'mana/fast-text',
    messages: [{ role: 'user', content: 'Hello, how are you today?' }],
  };
  const receipt = { model: 'test/paid', cost: 0.002, estimated: false };
  const refused = await user.llm.chat(request);
  unwrap(await admin.setTier(user.me.id, 'beta'));
  unwrap(await user.account.me());
  const { llm } = user;

  test('needs its tier', () => {
    expect(refused.error).toMatchObject({ code: 'TIER_REQUIRED', details: { required: 'beta' } });
  });

  test('gives the same answer whole and streamed, with who answered and the cost', async () => {
    const reply = {
      text: ['Grüß ', 'dich ', '😀'],
      reasoning: 'Hm.',
      toolCalls: [{ name: 'wave', arguments: { times: 2 } }],
    };
    model.next(reply, reply);
    const pieces = [];
    for (const answer of [
      await llm.chat(request),
      await llm.stream(request, { onText: (piece) => pieces.push(piece) }),
    ]) {
      expect(unwrap(answer)).toMatchObject({
        ...receipt,
        text: 'Grüß dich 😀',
        reasoning: 'Hm.',
        finishReason: 'tool_calls',
        usage: { total_tokens: 15 },
        toolCalls: [{ function: { name: 'wave', arguments: '{"times":2}' } }],
      });
    }
    expect(pieces).toEqual(reply.text);
  });

  test('reports a stream that was cut short, and can be stopped', async () => {
    model.next({ text: ['One ', 'two'], failAfter: 1 });
    const cut = await llm.stream(request, { onText: () => undefined });
    expect(cut.error).toMatchObject({
      code: 'EXTERNAL_SERVICE_ERROR',
      details: { receipt: { model: 'test/paid' } },
    });

    const stop = new AbortController();
    model.next({
      text: ['One ', 'two'],
      beforePiece: (index) => index === 1 && new Promise(() => undefined),
    });
    const stopped = await llm.stream(request, { signal: stop.signal, onText: () => stop.abort() });
    expect(stopped.error.details).toEqual({ cancelled: true });
    await eventually(() => model.requests.at(-1).cancelled);

    user.network.intercept = async () => new Response('data: {"choices":[{"delta":{"content":"Half"}}]}\n\n');
    expect((await llm.stream(request, { onText: () => undefined })).error.code).toBe('NETWORK_ERROR');
    user.network.intercept = undefined;
  });

  test('lists models and embeds', async () => {
    expect(unwrap(await llm.models()).map(({ id }) => id)).toContain('test/paid');
    expect(unwrap(await llm.aliases()).default).toBe('mana/fast-text');
    expect(unwrap(await llm.embed({ model: 'test/free', input: ['abc'] }))).toMatchObject({
      cost: 0,
      vectors: [[3, 0.5, -0.25]],
    });
  });
});

test('the client works with no more globals than the manual asks of React Native', async () => {
  const { outputs } = await Bun.build({ entrypoints: [join(import.meta.dir, 'index.ts')], format: 'cjs' });
  const builtIn = {
    console,
    setTimeout,
    clearTimeout,
    AbortController,
    atob,
    btoa,
    TextEncoder,
    navigator: {},
  };
  const polyfilled = { crypto, TextDecoder };
  async function bodilessFetch(url, init) {
    const reply = await fetch(url, init);
    const { ok, status, headers } = reply;
    return { ok, status, headers, text: () => reply.text(), json: () => reply.json() };
  }
  const module = { exports: {} };
  runInNewContext(await outputs[0].text(), { ...builtIn, ...polyfilled, fetch: bodilessFetch, module });
  const { createClient, defineModel, field } = module.exports;

  const storage = memoryStorage();
  const mana = createClient({
    baseUrl: stack.url,
    storage,
    keyStore: storage,
    offline: storage,
    kdfCost: { memoryKib: 19_456, iterations: 2 },
    models: {
      notes: defineModel({ name: 'notes', fields: { id: field.string(), text: field.string().encrypted() } }),
    },
  });
  const me = unwrap(await mana.auth.signIn(ADMIN));
  unwrap(await admin.grant({ userId: me.id, amount: 100 }));
  const { id } = unwrap(await mana.models.notes.create({ text: 'Grüße' }));
  unwrap(await mana.sync.flush());
  unwrap(await mana.vault.setPassphrase('seven purple walruses'));
  unwrap(await mana.vault.trustDevice('Phone'));
  expect(unwrap(await mana.models.notes.get(id)).text).toBe('Grüße');
  const request = { model: 'test/paid', messages: [{ role: 'user', content: 'Hello' }] };
  expect(unwrap(await mana.llm.stream(request, { onText: () => undefined })).text).toMatch(/\w/);
  mana.close();
});
