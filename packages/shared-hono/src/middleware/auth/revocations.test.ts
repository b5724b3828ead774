import { afterAll, beforeAll, expect, test } from 'bun:test';
import { eventually, newUserId, serve, startChild, startIssuer } from '@mana/testkit';
import { Hono } from 'hono';
import { z } from 'zod';
import {
  authMiddleware,
  createAuthenticator,
  createLogger,
  endpoint,
  errorHandler,
  httpConnection,
  revocationSubject,
} from '../../index.ts';

let issuer;
const closers = [];
beforeAll(async () => {
  issuer = await startIssuer();
});
afterAll(async () => {
  for (const close of closers) await close();
  await issuer.stop();
});

/** An authenticator whose requests for the feed a test can count and answer. */
function follower(answerFeed = () => undefined) {
  const connection = httpConnection([issuer.url]);
  const seen = { polls: 0, logged: '' };
  const logger = createLogger('info', {
    write: (line) => {
      seen.logged += line;
    },
  });
  const auth = async (path, init) => {
    if (!path.includes('revocations')) return connection(path, init);
    seen.polls++;
    return (await answerFeed(path)) ?? connection(path, init);
  };
  const authenticator = createAuthenticator({ issuer: 'manacore', audience: 'manacore', auth, logger });
  closers.push(authenticator.close);
  const verdict = async (token) => (await authenticator.authenticate(`Bearer ${token}`)).error?.code ?? 'ok';
  return { authenticator, verdict, seen };
}

test('remembered tokens are refused once their sign-in or key is revoked, with no promise and no call', async () => {
  const { authenticator, verdict, seen } = follower();
  const [sub, sid, keyId] = [newUserId(), newUserId(), newUserId()];
  const tokens = await Promise.all(
    [{ sid }, { key_id: keyId }, {}].map((claims) => issuer.token({ sub, ...claims })),
  );
  const verdicts = () => Promise.all(tokens.map(verdict));
  expect(await verdicts()).toEqual(['ok', 'ok', 'ok']);

  issuer.revoke('session', sid);
  issuer.revoke('key', keyId);
  await eventually(async () => expect(await verdicts()).toEqual(['INVALID_TOKEN', 'INVALID_TOKEN', 'ok']));
  const polls = seen.polls;
  expect(tokens.map((token) => authenticator.authenticate(`Bearer ${token}`).ok)).toEqual([
    false,
    false,
    true,
  ]);
  expect(seen.polls).toBe(polls);
});

test('tokens of the same second are told apart by revision, from the first request on', async () => {
  const claims = { sub: newUserId(), iat: Math.floor(Date.now() / 1000) };
  issuer.outdate(claims.sub, 2);
  // An entry that arrives late must not undo a newer one.
  issuer.outdate(claims.sub, 1);
  const { verdict } = follower();
  const tokens = await Promise.all([undefined, 1, 2, 3].map((rev) => issuer.token({ ...claims, rev })));
  expect(await Promise.all(tokens.map(verdict))).toEqual(['TOKEN_EXPIRED', 'TOKEN_EXPIRED', 'ok', 'ok']);
});

test('nothing is admitted before the feed was read, and what is known holds through an outage', async () => {
  let down = true;
  const { verdict, seen } = follower(() => (down ? new Response(null, { status: 503 }) : undefined));
  const [early, late] = [newUserId(), newUserId()];
  const [revoked, revokedLater] = await Promise.all([early, late].map((sid) => issuer.token({ sid })));
  issuer.revoke('session', early);
  expect(await verdict(revoked)).toBe('SERVICE_UNAVAILABLE');
  down = false;
  await eventually(async () => expect(await verdict(revoked)).toBe('INVALID_TOKEN'));

  down = true;
  await eventually(() => seen.logged.includes('the revocation feed is unreachable'));
  issuer.revoke('session', late);
  expect([await verdict(revoked), await verdict(revokedLater)]).toEqual(['INVALID_TOKEN', 'ok']);
  down = false;
  await eventually(async () => expect(await verdict(revokedLater)).toBe('INVALID_TOKEN'));
});

test('an issuer without a feed still works, and a bad token starts no polling', async () => {
  const { verdict, seen } = follower(() => new Response(null, { status: 404 }));
  expect([await verdict('not.a.token'), seen.polls]).toEqual(['INVALID_TOKEN', 0]);
  expect(await verdict(await issuer.token())).toBe('ok');
});

test('an app with a plain authMiddleware() and no service key follows the feed, and can still exit', async () => {
  const sid = newUserId();
  let admitted = false;
  const front = serve(async (request) => {
    const { pathname } = new URL(request.url);
    if (pathname.endsWith('/jwks')) return fetch(issuer.url + pathname);
    const revoked = admitted ? [{ subject: revocationSubject('session', sid), revision: null, ttl: 60 }] : [];
    admitted = true;
    return Response.json({ cursor: '1', revoked });
  });
  closers.push(front.stop);
  const app = `
    import { Hono } from 'hono';
    import { authMiddleware } from '../../index.ts';
    const app = new Hono().get('/', authMiddleware(), (c) => c.text('hello'));
    const status = async () => (await app.request('/', { headers: { authorization: process.env.HEADER } })).status;
    const first = await status();
    while ((await status()) === 200) await Bun.sleep(20);
    console.log(first + ' then ' + (await status()));`;
  const env = { MANA_AUTH_URL: front.url, HEADER: `Bearer ${await issuer.token({ sid })}` };
  const child = startChild([process.execPath, '--eval', app], { env, cwd: import.meta.dirname });
  expect(await child.exited).toBe(0);
  expect(child.output()).toContain('200 then 401');
});

test('a request whose body arrives after the revocation is refused', async () => {
  const { authenticator, verdict } = follower();
  const sid = newUserId();
  const token = await issuer.token({ sid });
  const admitted = Promise.withResolvers();
  const app = new Hono().onError(errorHandler).post(
    '/',
    authMiddleware({ authenticator }),
    (_c, next) => {
      admitted.resolve();
      return next();
    },
    endpoint({ summary: 'Write', json: z.object({}) }),
    (c) => c.json({ code: 'written' }),
  );
  const body = Promise.withResolvers();
  const reply = app.request('/', {
    method: 'POST',
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: ReadableStream.from([body.promise]),
  });
  await admitted.promise;
  issuer.revoke('session', sid);
  await eventually(async () => expect(await verdict(token)).toBe('INVALID_TOKEN'));
  body.resolve(Buffer.from('{}'));
  expect((await (await reply).json()).code).toBe('INVALID_TOKEN');
});
