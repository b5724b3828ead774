import { type AsyncResult, err, ok } from '@mana/shared-errors';
import { hasTier, type Tier, tierRequired } from '@mana/shared-hono';
import type { Accounts } from './accounts.ts';
import type { Caller } from './caller.ts';

/** The tier of a caller who may still start work, or else the refusal. `heldFrom` is a space whose credits are held for it. */
export type Standing = (
  caller: Pick<Caller, 'userId' | 'apiKeyId' | 'reauthenticate'>,
  heldFrom?: string,
) => AsyncResult<Tier>;

/** For work that has waited: what the gate found may no longer hold. */
export function createStanding(accounts: Accounts, minTier: Tier): Standing {
  const tierOf: Standing = async ({ userId, apiKeyId, reauthenticate }) => {
    const token = await reauthenticate?.();
    if (token?.ok) return ok(token.value.tier);
    // A token that ran out in the queue, or whose account has changed, says nothing either way.
    if (token && token.error.code !== 'TOKEN_EXPIRED') return token;

    const tier = await accounts.tierOf(userId);
    if (!tier.ok) return token && tier.error.status === 404 ? token : tier;
    if (!hasTier(tier.value, minTier)) return err(tierRequired(minTier, tier.value));
    const key = apiKeyId === undefined ? undefined : await accounts.checkKey(apiKeyId);
    return key?.ok === false ? key : tier;
  };
  return async (caller, heldFrom) => {
    const tier = await tierOf(caller);
    const member = tier.ok && heldFrom ? await accounts.checkMember(heldFrom, caller.userId) : undefined;
    return member?.ok === false ? member : tier;
  };
}
