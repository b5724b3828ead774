import { actorOf } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import { creditReplies, endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Deps } from '../deps.ts';
import { description, id, keyOf } from '../ledger/input.ts';
import { userAccount } from '../ledger/rows.ts';
import { readBalance } from './balance.ts';
import { grantBody, toGrantReply } from './internal-routes.ts';
import { grant } from './operations.ts';
import { submitUnless } from './payer.ts';
import { granted, submitRecorded } from './recorded.ts';

const adminGrant = grantBody.extend({ reason: description.default('Granted by an administrator') });

export function adminRoutes(deps: Deps): Hono<ManaEnv> {
  const { ledger, directory } = deps;
  return new Hono<ManaEnv>()
    .get(
      '/balance/:userId',
      endpoint({
        summary: "A user's balance",
        param: z.object({ userId: id }),
        reply: creditReplies.balance,
        errors: ['USER_NOT_FOUND'],
      }),
      async (c) => {
        const user = unwrap(await directory.user(c.req.valid('param').userId));
        return c.json(await readBalance(deps, userAccount(user.id)));
      },
    )
    .post(
      '/grant',
      endpoint({
        summary: 'Grant credits to a user',
        json: adminGrant,
        reply: creditReplies.grant,
        errors: ['USER_NOT_FOUND', 'IDEMPOTENCY_MISMATCH', 'CONSTRAINT_VIOLATION'],
      }),
      async (c) => {
        const request = c.req.valid('json');
        const operation = grant({ ...request, appId: 'admin' }, keyOf(c, request));
        const user = await directory.user(request.userId);
        const receipt = unwrap(
          await (user.ok
            ? submitRecorded(deps, operation, actorOf(c), granted(request))
            : submitUnless(ledger, operation, user.error)),
        );
        const reply = toGrantReply(receipt);
        if (!reply.alreadyGranted) {
          const { account, seq } = receipt.entry;
          c.get('logger').info(
            { adminId: c.get('userId'), account, seq },
            'an administrator granted credits',
          );
        }
        return c.json(reply);
      },
    );
}
