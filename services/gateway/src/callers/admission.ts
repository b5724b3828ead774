import { type AppError, RateLimitError, type Result } from '@mana/shared-errors';
import type { Authenticator, Identity, Verdict } from '@mana/shared-hono';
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
  function counted(caller: Caller, tokenError?: AppError): Promise<Admission> {
    return count(caller).then((verdict) => {
      const refusal = verdict.allowed ? undefined : new RateLimitError(verdict.resetSeconds);
      return { caller, verdict, refusal, tokenError };
    });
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

  return (headers, address) => {
    const key = apiKeyOf(headers);
    if (key !== undefined) return admitKey(key, address);
    const authorization = headers.get('authorization');
    const admit = (result: Result<Identity>): Promise<Admission> =>
      result.ok
        ? counted({ address, authorization, identity: result.value })
        : counted({ address, authorization, identity: undefined }, result.error);
    const answer = authenticator.authenticate(authorization);
    return answer instanceof Promise ? answer.then(admit) : admit(answer);
  };
}
