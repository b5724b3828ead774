import { type AsyncResult, AuthError, err, ok } from '@mana/shared-errors';
import type { Authenticator, Identity, ServiceClient } from '@mana/shared-hono';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';

const REMEMBERED_KEYS = 10_000;
/** A token must not run out on its way to the service. */
const EXPIRY_MARGIN_MS = 10_000;
const BEARER_KEY = /^Bearer +(sk_.*)$/i;

const exchangeReply = z.object({ accessToken: z.string(), expiresIn: z.number() });

export interface KeyHolder {
  authorization: string;
  identity: Identity;
}

export interface ApiKeys {
  /** The holder of a key that was exchanged before, while its token is still good. */
  recall(key: string): Promise<KeyHolder | undefined>;
  /** Asks mana-auth, once however many requests wait. */
  exchange(key: string): AsyncResult<KeyHolder>;
}

/** Anthropic's clients can send both headers, with a vendor's key or a placeholder in either. */
export function apiKeyOf(headers: Headers): string | undefined {
  const key = headers.get('x-api-key') || undefined;
  const authorization = headers.get('authorization');
  return !authorization || key?.startsWith('sk_') ? key : BEARER_KEY.exec(authorization)?.[1];
}

export function createApiKeys(auth: ServiceClient, authenticator: Authenticator): ApiKeys {
  const tokens = new LRUCache<string, string>({ max: REMEMBERED_KEYS });
  const pending = new Map<string, AsyncResult<KeyHolder>>();

  async function ask(key: string): AsyncResult<KeyHolder> {
    const reply = await auth('POST', '/api/v1/internal/api-keys/exchange', {
      body: { key },
      reply: exchangeReply,
    });
    if (!reply.ok) {
      if (reply.error.status >= 500) return reply;
      return err(new AuthError('INVALID_TOKEN', 'The API key is wrong, revoked or expired.'));
    }
    const authorization = `Bearer ${reply.value.accessToken}`;
    const identity = await authenticator.authenticate(authorization);
    if (!identity.ok) return identity;
    tokens.set(key, authorization, { ttl: Math.max(1, reply.value.expiresIn * 1000 - EXPIRY_MARGIN_MS) });
    return ok({ authorization, identity: identity.value });
  }

  return {
    async recall(key) {
      const authorization = tokens.get(key);
      if (authorization === undefined) return undefined;
      const identity = await authenticator.authenticate(authorization);
      return identity.ok ? { authorization, identity: identity.value } : undefined;
    },
    exchange(key) {
      const answer = pending.get(key) ?? ask(key).finally(() => pending.delete(key));
      pending.set(key, answer);
      return answer;
    },
  };
}
