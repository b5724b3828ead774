import { type AppError, RateLimitError } from '@mana/shared-errors';
import type { Authenticator, Verdict } from '@mana/shared-hono';
import { type ApiKeys, apiKeyOf } from './api-keys.ts';
import type { Caller } from './caller.ts';
import type { CountRequest } from './limits.ts';

export interface Admission {
  caller: Caller;
  verdict: Verdict;
  /** Set where the request must not go on. */
  refusal?: AppError;
  /** Why the caller has no identity, for routes that the gateway itself guards. */
  tokenError?: AppError;
}

export type Admit = (headers: Headers, address: () => string) => Promise<Admission>;

/** Finds out who is calling, and counts the request against their limit. */
export function createAdmission(authenticator: Authenticator, apiKeys: ApiKeys, count: CountRequest): Admit {
  async function counted(caller: Caller, tokenError?: AppError): Promise<Admission> {
    const verdict = await count(caller);
    const refusal = verdict.allowed ? undefined : new RateLimitError(verdict.resetSeconds);
    return { caller, verdict, refusal, tokenError };
  }

  async function admitKey(key: string, address: () => string): Promise<Admission> {
    const known = await apiKeys.recall(key);
    if (known) return counted({ address, ...known });
    // Counted first, so that guessing keys cannot flood mana-auth.
    const stranger = await counted({ address, authorization: null, identity: undefined });
    if (stranger.refusal) return stranger;
    const holder = await apiKeys.exchange(key);
    return holder.ok ? counted({ address, ...holder.value }) : { ...stranger, refusal: holder.error };
  }

  return async (headers, address) => {
    const key = apiKeyOf(headers);
    if (key !== undefined) return admitKey(key, address);
    const authorization = headers.get('authorization');
    const result = await authenticator.authenticate(authorization);
    return result.ok
      ? counted({ address, authorization, identity: result.value })
      : counted({ address, authorization, identity: undefined }, result.error);
  };
}
