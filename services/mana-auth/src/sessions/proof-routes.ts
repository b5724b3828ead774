import { unwrap } from '@mana/shared-errors';
import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Deps } from '../deps.ts';
import { field, SUCCESS, successReply } from '../fields.ts';
import { endSignIns } from '../passwords/recovery.ts';
import { clientOf, recordEvent } from './events.ts';
import type { SignedIn } from './gate.ts';
import { checkFresh, findSession, signInEnded } from './sessions.ts';

/** For a client that unlocks with the password, and must not wrap a key under one that has been replaced. */
export function passwordCheckRoutes({ bridge, throttle }: Deps): Hono<SignedIn> {
  return new Hono<SignedIn>().post(
    '/',
    throttle,
    endpoint({
      summary: 'Check that a password is still yours',
      json: z.object({ password: field.password }),
      reply: successReply,
    }),
    async (c) => {
      await bridge.run(c, ({ api }, headers) => api.verifyPassword({ body: c.req.valid('json'), headers }));
      return c.json(SUCCESS);
    },
  );
}

/** For the vault, before it is started afresh. */
export function freshSessionRoutes(deps: Deps): Hono<ManaEnv> {
  const { db, host } = deps;
  return new Hono<ManaEnv>().post(
    '/keep-only-fresh',
    endpoint({
      summary: "End a user's other sign-ins, if this one is fresh",
      json: z.object({ userId: field.id, sessionId: field.id }),
      reply: z.object({ ended: z.array(z.string()) }),
    }),
    async (c) => {
      const { userId, sessionId } = c.req.valid('json');
      const session = await findSession(deps, { id: sessionId });
      if (session?.user.id !== userId) throw signInEnded();
      unwrap(checkFresh(deps, session));
      const others = await endSignIns(db, userId, sessionId);
      const detail = 'all other devices';
      await recordEvent(deps, { type: 'signed_out', user: session.user, client: clientOf(host, c), detail });
      return c.json({ ended: others.map(({ id }) => id) });
    },
  );
}
