import { type AsyncResult, toAppError, unwrap } from '@mana/shared-errors';
import { creditReplies, endpoint, MAX_BUNDLE, type ManaEnv, parseInput } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Deps } from '../deps.ts';
import { keyOf } from '../ledger/input.ts';
import {
  commitBody,
  commitHold,
  extendBody,
  extendHold,
  ofHold,
  releaseHold,
  reserveBody,
  reserveHold,
} from './calls.ts';

const bundledCall = z.object({
  route: z.enum(['reserve', 'commit']),
  body: z.unknown().describe('What that route takes. It is judged alone, so a bad one fails no other.'),
});

function answerBundled(
  deps: Deps,
  { route, body }: z.output<typeof bundledCall>,
  appId?: string,
): AsyncResult<object> {
  if (route === 'commit') {
    const request = parseInput(commitBody, body);
    return commitHold(deps, request, request.idempotencyKey);
  }
  const request = parseInput(reserveBody, body);
  return reserveHold(deps, request, request.idempotencyKey, appId);
}

export function holdRoutes(deps: Deps): Hono<ManaEnv> {
  async function verdictOn(call: z.output<typeof bundledCall>, appId?: string): Promise<object> {
    try {
      return { value: unwrap(await answerBundled(deps, call, appId)) };
    } catch (thrown) {
      const error = toAppError(thrown);
      if (error.status === 500) deps.host.logger.error({ err: error }, 'a bundled call failed');
      return { error: { code: error.code, message: error.message, details: error.details } };
    }
  }

  return new Hono<ManaEnv>()
    .post(
      '/reserve',
      endpoint({ summary: 'Hold credits', json: reserveBody, reply: creditReplies.reserve }),
      async (c) => {
        const request = c.req.valid('json');
        return c.json(unwrap(await reserveHold(deps, request, keyOf(c, request), c.get('appId'))));
      },
    )
    .post(
      '/commit',
      endpoint({ summary: 'Charge all or part of a hold', json: commitBody, reply: creditReplies.commit }),
      async (c) => {
        const request = c.req.valid('json');
        return c.json(unwrap(await commitHold(deps, request, keyOf(c, request))));
      },
    )
    .post(
      '/refund-reservation',
      endpoint({ summary: 'Release a hold', json: ofHold, reply: creditReplies.release }),
      async (c) => {
        const request = c.req.valid('json');
        return c.json(unwrap(await releaseHold(deps, request, keyOf(c, request))));
      },
    )
    .post(
      '/extend',
      endpoint({ summary: 'Set a new expiry', json: extendBody, reply: creditReplies.extend }),
      async (c) => {
        const request = c.req.valid('json');
        return c.json(unwrap(await extendHold(deps, request, keyOf(c, request))));
      },
    )
    .post(
      '/bundle',
      endpoint({
        summary: 'Several reserves and commits, with a verdict for each',
        json: z.object({ calls: z.array(bundledCall).min(1).max(MAX_BUNDLE) }),
        reply: creditReplies.bundle,
      }),
      async (c) => {
        const appId = c.get('appId');
        const { calls } = c.req.valid('json');
        const verdicts = deps.ledger.together(() => calls.map((call) => verdictOn(call, appId)));
        return c.json({ verdicts: await Promise.all(verdicts) });
      },
    );
}
