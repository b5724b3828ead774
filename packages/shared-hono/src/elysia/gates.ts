import { unwrap } from '@mana/shared-errors';
import { Elysia } from 'elysia';
import { type AuthOptions, authenticatorFromEnv } from '../middleware/auth/auth-middleware.ts';
import { scopeRefusal } from '../middleware/auth/identity.ts';
import type { ManaVariables } from '../middleware/context.ts';
import { serviceGate } from '../middleware/service-auth/service-auth.ts';
import { assertTier, hasTier, type Tier, tierRequired } from '../middleware/tier/tier.ts';
import { type Adding, refusalReply } from './reply.ts';

type UserFields = Omit<
  ManaVariables,
  'requestId' | 'logger' | 'handedOver' | 'isModelApi' | 'reauthenticate'
>;

/** An unnamed plugin, because Elysia would skip a named gate the second time it is used. */
function gate<Fields extends Record<string, unknown>>(
  admit: (request: Request) => Promise<Fields>,
): Adding<Fields> {
  const plugin = new Elysia().derive({ as: 'scoped' }, async ({ request, set, status }) => {
    try {
      return await admit(request);
    } catch (error) {
      const refusal = refusalReply(error, request, set.headers);
      return status(refusal.status, refusal.body);
    }
  });
  return plugin as unknown as Adding<Fields>;
}

/**
 * `authMiddleware` and `requireTier` for the routes that follow it.
 *
 * @example
 * new Elysia().use(manaAuth({ tier: 'beta' })).get('/me', ({ userId }) => ({ userId }));
 */
export function manaAuth(options: AuthOptions & { tier?: Tier } = {}): Adding<UserFields> {
  const { scope, tier = 'guest', authenticator = authenticatorFromEnv() } = options;
  assertTier(tier);
  return gate(async ({ headers }) => {
    const identity = unwrap(await authenticator.authenticate(headers.get('authorization')));
    const refusal = scopeRefusal(identity, scope);
    if (refusal) throw refusal;
    if (!hasTier(identity.tier, tier)) throw tierRequired(tier, identity.tier);
    const { userId, email, role, sessionId, appId } = identity;
    return { identity, userId, userEmail: email, userRole: role, userTier: identity.tier, sessionId, appId };
  });
}

/** `serviceAuthMiddleware` for the routes that follow it. */
export function manaServiceAuth(
  options: { keys?: readonly string[] } = {},
): Adding<{ appId: string | undefined }> {
  const admit = serviceGate(options.keys);
  return gate(async ({ headers }) => unwrap(admit(headers)));
}
