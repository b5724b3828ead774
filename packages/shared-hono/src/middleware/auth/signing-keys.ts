import { setTimeout as sleep } from 'node:timers/promises';
import { AuthError, ServiceError } from '@mana/shared-errors';
import { type CryptoKey, importJWK } from 'jose';
import { z } from 'zod';
import type { Connection } from '../../platform/calls/connection.ts';

const REFETCH_INTERVAL_MS = 1000;
const MAX_AGE_MS = 60_000;
const FETCH_TIMEOUT_MS = 3000;

const keySet = z.object({ keys: z.array(z.unknown()) });
const ed25519Key = z.object({
  kid: z.string(),
  kty: z.literal('OKP'),
  crv: z.literal('Ed25519'),
  x: z.string(),
});

export interface SigningKeys {
  /** Throws INVALID_TOKEN for a key that mana-auth does not publish, and 503 where it cannot be asked. */
  find(kid: string): Promise<CryptoKey>;
  /** Whether the key is still published, as far as is known. Never waits. */
  has(kid: string): boolean;
}

/** mana-auth's public keys. jose's remote set would forget them during an outage, and retry without a bound. */
export function createSigningKeys(auth: Connection): SigningKeys {
  let keys = new Map<string, CryptoKey>();
  let askedAt = Number.NEGATIVE_INFINITY;
  let failure: unknown;
  let pending: Promise<void> | undefined;

  async function load(): Promise<void> {
    // Waiting out the interval, instead of refusing, lets a key that was just added work at once.
    const wait = askedAt + REFETCH_INTERVAL_MS - performance.now();
    if (wait > 0) await sleep(wait);
    askedAt = performance.now();
    try {
      const response = await auth('/api/v1/auth/jwks', { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
      const loaded = new Map<string, CryptoKey>();
      for (const candidate of keySet.parse(await response.json()).keys) {
        const jwk = ed25519Key.safeParse(candidate).data;
        if (jwk) loaded.set(jwk.kid, await importJWK(jwk, 'EdDSA'));
      }
      keys = loaded;
      failure = undefined;
    } catch (error) {
      failure = error;
    }
  }

  function refresh(): Promise<void> {
    pending ??= load().finally(() => {
      pending = undefined;
    });
    return pending;
  }

  function has(kid: string): boolean {
    if (performance.now() - askedAt > MAX_AGE_MS) void refresh();
    return keys.has(kid);
  }

  async function find(kid: string): Promise<CryptoKey> {
    const neededAt = performance.now();
    if (!has(kid)) await refresh();
    // A fetch that was already under way may be older than the key.
    if (!keys.has(kid) && !failure && askedAt < neededAt) await refresh();
    const key = keys.get(kid);
    if (key) return key;
    if (failure)
      throw new ServiceError('The token cannot be checked while mana-auth is unreachable.', failure);
    throw new AuthError('INVALID_TOKEN', 'The token was signed with an unknown key.');
  }

  return { find, has };
}
