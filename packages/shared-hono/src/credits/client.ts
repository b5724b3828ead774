import type { AsyncResult } from '@mana/shared-errors';
import { httpConnection } from '../platform/calls/http-connection.ts';
import { createServiceClient, type ServiceClient } from '../platform/calls/service-client.ts';
import { type Env, readTogether, readVariable } from '../platform/config/env.ts';
import { readServiceKeys, readServiceUrls } from '../platform/config/settings.ts';
import { bundling, type Send } from './bundling.ts';
import {
  type CommitRequest,
  type CreditBalance,
  type CreditReply,
  creditReplies,
  type GrantRequest,
  type RefundRequest,
  type Reservation,
  type ReserveRequest,
  type UseRequest,
} from './calls.ts';
import { persist } from './retries.ts';

const BASE = '/api/v1/internal/credits';
const ATTEMPT_TIMEOUT_MS = 3000;

/**
 * Every call is safe to repeat, and is repeated while the service is unreachable. After that the result is
 * SERVICE_UNAVAILABLE, and a write may or may not have happened: the same `idempotencyKey` finds out. One
 * that the client made up is in the error's `details.idempotencyKey`.
 */
export interface CreditsClient {
  balance(userId: string): AsyncResult<CreditBalance>;
  poolBalance(spaceId: string): AsyncResult<CreditBalance>;
  use(request: UseRequest): AsyncResult<CreditReply<'receipt'>>;
  grant(request: GrantRequest): AsyncResult<CreditReply<'grant'>>;
  refund(request: RefundRequest): AsyncResult<CreditReply<'receipt'>>;
  reserve(request: ReserveRequest): AsyncResult<Reservation>;
  commit(request: CommitRequest): AsyncResult<CreditReply<'commit'>>;
  release(reservationId: string): AsyncResult<CreditReply<'release'>>;
  /** The hold then expires `ttlSeconds` from now. */
  extend(reservationId: string, ttlSeconds: number): AsyncResult<CreditReply<'extend'>>;
}

export interface CreditsClientOptions {
  /** Defaults to one made from `MANA_CREDITS_URL`, `MANA_SERVICE_KEY` and `MANA_APP_ID`. */
  client?: ServiceClient;
  /** How often a call is tried. Defaults to 4. */
  attempts?: number;
}

function clientFromEnv(env: Env): ServiceClient {
  const [urls, [serviceKey]] = readTogether(
    () => readServiceUrls(env, 'credits'),
    () => readServiceKeys(env),
  );
  const appId = readVariable(env, 'MANA_APP_ID') ?? 'app';
  return createServiceClient({ name: 'credits', connection: httpConnection(urls), serviceKey, appId });
}

/**
 * @example
 * const credits = createCreditsClient();
 * const paid = await credits.use({ userId, amount: 2.5, description: 'Export as PDF' });
 */
export function createCreditsClient(options: CreditsClientOptions = {}): CreditsClient {
  const { client = clientFromEnv(process.env), attempts = 4 } = options;

  const send: Send = (route, reply, body) =>
    client(body ? 'POST' : 'GET', `${BASE}/${route}`, { reply, body, timeoutMs: ATTEMPT_TIMEOUT_MS });
  const sendBundled = bundling(send);

  const call: Send = (route, reply, body) => persist(() => send(route, reply, body), attempts, body && {});

  function callKeyed<T>(
    request: { idempotencyKey?: string },
    sendOnce: (body: object) => AsyncResult<T>,
  ): AsyncResult<T> {
    const idempotencyKey = request.idempotencyKey ?? crypto.randomUUID();
    const body = { ...request, idempotencyKey };
    // A caller's own key stays out of the error, which may be passed on to the user.
    return persist(() => sendOnce(body), attempts, request.idempotencyKey ? {} : { idempotencyKey });
  }

  return {
    balance: (userId) => call(`balance/${encodeURIComponent(userId)}`, creditReplies.balance),
    poolBalance: (spaceId) => call(`spaces/${encodeURIComponent(spaceId)}/balance`, creditReplies.balance),
    use: (request) => callKeyed(request, (body) => send('use', creditReplies.receipt, body)),
    grant: (request) =>
      request.referenceId
        ? call('grant', creditReplies.grant, request)
        : callKeyed(request, (body) => send('grant', creditReplies.grant, body)),
    refund: (request) => callKeyed(request, (body) => send('refund', creditReplies.receipt, body)),
    // A pool's hold waits for mana-auth, and must not make others wait with it.
    reserve: (request) =>
      callKeyed(request, (body) =>
        (request.spaceId ? send : sendBundled)('reserve', creditReplies.reserve, body),
      ),
    // A hold is settled once, so its id is the key.
    commit(request) {
      const body = { ...request, evenIfExpired: request.evenIfExpired ?? true };
      return persist(() => sendBundled('commit', creditReplies.commit, body), attempts, {});
    },
    release: (reservationId) => call('refund-reservation', creditReplies.release, { reservationId }),
    extend: (reservationId, ttlSeconds) =>
      call('extend', creditReplies.extend, { reservationId, ttlSeconds }),
  };
}
