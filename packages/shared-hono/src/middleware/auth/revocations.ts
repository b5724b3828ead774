import { createHash } from 'node:crypto';
import { AuthError, err, type Result, ServiceError } from '@mana/shared-errors';
import { z } from 'zod';
import type { Connection } from '../../platform/calls/connection.ts';
import type { Logger } from '../logs/logger.ts';
import type { Identity } from './identity.ts';

const POLL_INTERVAL_MS = 1000;
// Short, so that one frozen replica still leaves time to hear from the next within five seconds.
const POLL_TIMEOUT_MS = 1500;
const CATCH_UP_TIMEOUT_MS = 4000;
const FAILURES_UNTIL_BEHIND = 3;
const PRUNE_INTERVAL_MS = 60_000;

export const revocationPage = z.object({
  cursor: z.string(),
  revoked: z.array(
    z.object({
      subject: z.string(),
      /** For a user: tokens of an earlier revision are outdated. Null for a sign-in or key that is gone. */
      revision: z.number().nullable(),
      /** Seconds until every token that this concerns has expired. */
      ttl: z.number(),
    }),
  ),
});

export type RevocationPage = z.output<typeof revocationPage>;

/** How the feed would name a token. Worked out once, when the token is verified. */
export interface Subjects {
  credential: string;
  user: string;
  revision: number;
}

/** The feed is public, so it names digests and not ids. */
export function revocationSubject(kind: 'session' | 'key' | 'user', id: string): string {
  return createHash('sha256').update(`${kind}:${id}`).digest('hex').slice(0, 32);
}

export function subjectsOf({ apiKey, sessionId, userId, claims }: Identity): Subjects {
  return {
    credential: apiKey ? revocationSubject('key', apiKey.id) : revocationSubject('session', sessionId),
    user: revocationSubject('user', userId),
    revision: typeof claims.rev === 'number' ? claims.rev : 0,
  };
}

export interface Revocations {
  /** Starts following. Throws a 503 until the feed has been read once; after that it never waits. */
  ready(): Promise<void>;
  /** The refusal of a revoked or outdated token. No clock is compared, so the same second is no special case. */
  refusal(subjects: Subjects): Result<never> | undefined;
  close(): void;
}

/** Follows mana-auth's feed in the background. While it is unreachable, what is known stays in force. */
export function followRevocations(auth: Connection, logger?: Logger): Revocations {
  const known = new Map<string, { revision: number; until: number }>();
  let cursor: string | undefined;
  let failure: unknown;
  let failures = 0;
  let prunedAt = performance.now();
  let pending: Promise<void> | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let closed = false;

  function learn({ revoked }: RevocationPage): void {
    const now = performance.now();
    for (const { subject, revision, ttl } of revoked) {
      const entry = { revision: revision ?? 0, until: now + ttl * 1000 };
      if (entry.revision >= (known.get(subject)?.revision ?? 0)) known.set(subject, entry);
    }
    if (now - prunedAt < PRUNE_INTERVAL_MS) return;
    prunedAt = now;
    for (const [subject, { until }] of known) if (until < now) known.delete(subject);
  }

  async function read(): Promise<void> {
    const isBehind = cursor === undefined || failures >= FAILURES_UNTIL_BEHIND;
    const response = await auth(`/api/v1/auth/revocations?after=${encodeURIComponent(cursor ?? '0')}`, {
      signal: AbortSignal.timeout(isBehind ? CATCH_UP_TIMEOUT_MS : POLL_TIMEOUT_MS),
    });
    const text = await response.text();
    if (response.status === 404) {
      // An issuer that publishes keys and nothing else, such as an app's test double.
      cursor ??= '0';
      return;
    }
    if (!response.ok) throw new Error(`The revocation feed answered with status ${response.status}.`);
    const page = revocationPage.parse(JSON.parse(text));
    learn(page);
    cursor = page.cursor;
  }

  async function pollOnce(): Promise<void> {
    const startedAt = performance.now();
    try {
      await read();
      if (failures >= FAILURES_UNTIL_BEHIND) logger?.info('the revocation feed is back');
      failures = 0;
    } catch (error) {
      failure = error;
      if (++failures === FAILURES_UNTIL_BEHIND) {
        logger?.warn(
          { err: error },
          'the revocation feed is unreachable; new revocations wait until it is back',
        );
      }
    }
    pending = undefined;
    if (!closed)
      timer = setTimeout(poll, Math.max(0, startedAt + POLL_INTERVAL_MS - performance.now())).unref();
  }

  function poll(): void {
    pending = pollOnce();
  }

  return {
    async ready() {
      if (cursor !== undefined) return;
      if (pending === undefined && timer === undefined) poll();
      await pending;
      if (cursor === undefined) {
        throw new ServiceError('The token cannot be checked while mana-auth is unreachable.', failure);
      }
    },
    refusal({ credential, user, revision }) {
      if (known.has(credential)) return err(new AuthError('INVALID_TOKEN', 'The token has been revoked.'));
      if (revision >= (known.get(user)?.revision ?? 0)) return undefined;
      return err(new AuthError('TOKEN_EXPIRED', 'The account has changed. Refresh the token.'));
    },
    close() {
      closed = true;
      clearTimeout(timer);
    },
  };
}
