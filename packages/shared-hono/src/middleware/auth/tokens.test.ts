import { afterAll, describe, expect, test } from 'bun:test';
import { SERVICE_KEY, serve, startIssuer } from '@mana/testkit';
import { Hono } from 'hono';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import {
  authMiddleware,
  createAuthenticator,
  hasTier,
  httpConnection,
  requireAdmin,
  requireTier,
  serviceAuthMiddleware,
} from '../../index.ts';

const issuer = await startIssuer();
const stranger = await startIssuer();
const authenticators = [];
afterAll(async () => {
  for (const authenticator of authenticators) authenticator.close();
  await Promise.all([issuer.stop(), stranger.stop()]);
});

function appFor(url, now = Date.now) {
  const settings = { issuer: 'manacore', audience: 'manacore', auth: httpConnection([url]), now };
  const authenticator = createAuthenticator(settings);
  authenticators.push(authenticator);
  const signedIn = authMiddleware({ authenticator });
  const show = (c) => c.json(c.var);
  const app = new Hono()
    .get('/me', signedIn, show)
    .get('/beta', signedIn, requireTier('beta'), show)
    .get('/admin', signedIn, requireAdmin(), show)
    .get('/llm', authMiddleware({ authenticator, scope: 'llm' }), show)
    .get('/forgot-auth', requireTier('guest'), show);
  return async (path, token) => {
    const reply = await app.request(path, { headers: token ? { authorization: `Bearer ${token}` } : {} });
    return { status: reply.status, ...(await reply.json()) };
  };
}
const get = appFor(issuer.url);

test('a good token fills the context', async () => {
  const token = await issuer.token({ sub: 'u1', email: 'a@example.org', tier: 'alpha', sid: 's1' });
  expect(await get('/me', token)).toMatchObject({
    status: 200,
    userId: 'u1',
    userEmail: 'a@example.org',
    userRole: 'user',
    userTier: 'alpha',
    sessionId: 's1',
  });
});

describe('a bad token is refused', async () => {
  const good = await issuer.token();
  const claims = decodeJwt(good);
  const { kid } = decodeProtectedHeader(good);
  const signed = (alg, key) => new SignJWT(claims).setProtectedHeader({ alg, kid }).sign(key);
  const [header, , signature] = good.split('.');
  const raised = Buffer.from(JSON.stringify({ ...claims, tier: 'founder' })).toString('base64url');

  test.each([
    ['none', undefined, 'AUTHENTICATION_REQUIRED'],
    ['nonsense', 'a.b.c', 'INVALID_TOKEN'],
    ['expired', await issuer.token({ exp: 1 }), 'TOKEN_EXPIRED'],
    ['never expiring', await issuer.token({ exp: undefined }), 'INVALID_TOKEN'],
    ['foreign issuer', await issuer.token({ iss: 'elsewhere' }), 'INVALID_TOKEN'],
    ['wrong audience', await issuer.token({ aud: 'elsewhere' }), 'INVALID_TOKEN'],
    ['no subject', await issuer.token({ sub: '' }), 'INVALID_TOKEN'],
    ['unsigned', new UnsecuredJWT(claims).encode(), 'INVALID_TOKEN'],
    ['HMAC', await signed('HS256', new Uint8Array(32)), 'INVALID_TOKEN'],
    ['another key', await signed('EdDSA', (await generateKeyPair('EdDSA')).privateKey), 'INVALID_TOKEN'],
    ['unknown key id', await stranger.token(), 'INVALID_TOKEN'],
    ['edited', `${header}.${raised}.${signature}`, 'INVALID_TOKEN'],
  ])('%s', async (_name, token, code) => {
    expect(await get('/me', token)).toMatchObject({ status: 401, ok: false, code, error: { code } });
  });
});

test('a remembered token still expires', async () => {
  let ahead = 0;
  const getLater = appFor(issuer.url, () => Date.now() + ahead);
  const token = await issuer.token({ exp: Math.floor(Date.now() / 1000) + 100 });
  expect((await getLater('/me', token)).status).toBe(200);
  ahead = 101_000;
  expect((await getLater('/me', token)).code).toBe('TOKEN_EXPIRED');
});

describe('signing keys', () => {
  test('a flood of unknown key ids shares the fetch under way and the next', async () => {
    const tokens = await Promise.all(Array.from({ length: 100 }, () => stranger.token()));
    const before = issuer.jwksRequests();
    const replies = await Promise.all(tokens.map((token) => get('/me', token)));
    expect(new Set(replies.map(({ code }) => code))).toEqual(new Set(['INVALID_TOKEN']));
    expect(issuer.jwksRequests() - before).toBeOneOf([1, 2]);
  });

  test('a key that is newer than the fetch under way is not called unknown', async () => {
    let current = issuer;
    const [read, delivered] = [Promise.withResolvers(), Promise.withResolvers()];
    const auth = serve(async (request) => {
      const reply = await fetch(request.url.replace(auth.url, current.url));
      read.resolve();
      await delivered.promise;
      return reply;
    });
    const getVia = appFor(auth.url);
    const [older, newer] = await Promise.all([issuer.token(), stranger.token()]);
    const first = getVia('/me', older);
    await read.promise;
    current = stranger;
    const second = getVia('/me', newer);
    await new Promise(setImmediate);
    delivered.resolve();
    expect([(await first).status, (await second).status]).toEqual([200, 200]);
    await auth.stop();
  });

  test('a new key works at once, and known keys work while mana-auth is down', async () => {
    let current = issuer;
    const auth = serve((request) => fetch(request.url.replace(auth.url, current.url)));
    const getVia = appFor(auth.url);
    expect((await getVia('/me', await issuer.token())).status).toBe(200);
    current = stranger;
    expect((await getVia('/me', await stranger.token())).status).toBe(200);
    await auth.stop();
    expect((await getVia('/me', await issuer.token())).code).toBe('SERVICE_UNAVAILABLE');
    expect((await getVia('/me', await stranger.token())).status).toBe(200);
  });
});

describe('gates', () => {
  test.each([
    ['guest', 403],
    ['public', 403],
    [undefined, 403],
    ['emperor', 403],
    ['beta', 200],
    ['alpha', 200],
    ['founder', 200],
  ])('tier %s at a beta route', async (tier, status) => {
    expect((await get('/beta', await issuer.token({ tier }))).status).toBe(status);
  });

  test('a refusal names both tiers', async () => {
    const { error } = await get('/beta', await issuer.token({ tier: 'emperor' }));
    expect([error.code, error.details]).toEqual(['TIER_REQUIRED', { required: 'beta', current: 'public' }]);
  });

  test('a mistake in the gate admits nobody', async () => {
    expect((await get('/forgot-auth', await issuer.token())).status).toBe(401);
    expect(() => requireTier('Beta')).toThrow('not one of');
    expect(hasTier('founder', 'Beta')).toBe(false);
  });

  test('only administrators pass, and an API key only where its scope is named', async () => {
    const key = (scopes) => issuer.token({ role: 'admin', key_id: 'k', scopes });
    expect((await get('/admin', await issuer.token({ role: 'admin' }))).status).toBe(200);
    expect((await get('/admin', await issuer.token())).status).toBe(403);
    expect((await get('/admin', await key(['llm']))).status).toBe(403);
    expect((await get('/me', await key(['llm']))).status).toBe(403);
    expect((await get('/llm', await key(['geocode']))).status).toBe(403);
    expect((await get('/llm', await key(['llm']))).status).toBe(200);
  });

  test.each([
    [SERVICE_KEY, 200],
    ['the earlier key', 200],
    ['', 401],
    [SERVICE_KEY.slice(0, -1), 401],
    [`${SERVICE_KEY}0`, 401],
    ['the earlier keY', 401],
  ])('service key %#', async (key, status) => {
    const gate = serviceAuthMiddleware({ keys: [SERVICE_KEY, 'the earlier key'] });
    const app = new Hono().get('/', gate, (c) => c.text('in'));
    expect((await app.request('/', { headers: { 'x-service-key': key } })).status).toBe(status);
  });
});
