import { actorOf, CLI_APP_ID } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import { type CreditReply, creditReplies, endpoint, fieldError, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { readKeySpending } from '../api-keys/spending.ts';
import type { Deps } from '../deps.ts';
import { amount } from '../ledger/amount.ts';
import { appId, description, id, idempotencyKey, keyOf, reference } from '../ledger/input.ts';
import { balanceAfter, toReceiptReply } from '../ledger/replies.ts';
import { type Receipt, spaceAccount, userAccount } from '../ledger/rows.ts';
import { readBalance } from './balance.ts';
import { closePool } from './closure.ts';
import { grant, open, refund, use } from './operations.ts';
import { submitPayment } from './payer.ts';
import { granted, submitRecorded } from './recorded.ts';
import { useBody } from './routes.ts';

export const grantBody = z.object({
  userId: id,
  amount,
  reason: description,
  referenceId: reference.optional(),
  idempotencyKey,
});

const refundBody = z.object({
  userId: id,
  amount,
  description,
  transactionId: id.optional(),
  spaceId: id.optional(),
  idempotencyKey,
});

export function toGrantReply({ entry, replayed = false }: Receipt): CreditReply<'grant'> {
  return { ok: true, alreadyGranted: replayed, newBalance: balanceAfter(entry) };
}

export function internalAccountRoutes(deps: Deps): Hono<ManaEnv> {
  const { ledger } = deps;
  const ofUser = z.object({ userId: id });
  const ofSpace = z.object({ spaceId: id });
  return new Hono<ManaEnv>()
    .get(
      '/balance/:userId',
      endpoint({ summary: "A user's balance", param: ofUser, reply: creditReplies.balance }),
      async (c) => c.json(await readBalance(deps, userAccount(c.req.valid('param').userId))),
    )
    .get(
      '/key-spending/:userId',
      endpoint({
        summary: "What a user's API keys have spent",
        param: ofUser,
        reply: creditReplies.keySpending,
      }),
      async (c) => c.json(await readKeySpending(deps, c.req.valid('param').userId)),
    )
    .get(
      '/spaces/:spaceId/balance',
      endpoint({
        summary: "A pool's balance",
        param: ofSpace,
        reply: creditReplies.balance,
      }),
      async (c) => c.json(await readBalance(deps, spaceAccount(c.req.valid('param').spaceId))),
    )
    .delete(
      '/spaces/:spaceId',
      endpoint({
        summary: "Close a deleted space's pool",
        param: ofSpace,
        reply: z.object({ success: z.literal(true) }),
      }),
      async (c) => {
        unwrap(await closePool(deps, c.req.valid('param').spaceId));
        return c.json({ success: true });
      },
    )
    .post(
      '/init',
      endpoint({ summary: "Open a user's account", json: ofUser, reply: creditReplies.balance }),
      async (c) => {
        const owner = userAccount(c.req.valid('json').userId);
        unwrap(await ledger.submit(open(owner)));
        return c.json(await readBalance(deps, owner));
      },
    )
    .post(
      '/use',
      endpoint({
        summary: "Spend a user's credits",
        json: useBody.extend({ userId: id, appId: appId.optional() }),
        reply: creditReplies.receipt,
      }),
      async (c) => {
        const request = c.req.valid('json');
        request.appId ??= c.get('appId');
        const receipt = unwrap(await submitPayment(deps, request, use(request, keyOf(c, request))));
        return c.json(toReceiptReply(receipt, request));
      },
    )
    .post(
      '/grant',
      endpoint({ summary: 'Grant credits, once per reference', json: grantBody, reply: creditReplies.grant }),
      async (c) => {
        const request = { ...c.req.valid('json'), appId: c.get('appId') };
        const key = keyOf(c, request);
        if ((request.referenceId ?? key) === undefined) throw fieldError('referenceId', 'is required');
        const operation = grant(request, key);
        // An app's grants are its everyday work, and the ledger names the app.
        const receipt =
          request.appId === CLI_APP_ID
            ? submitRecorded(deps, operation, actorOf(c), granted(request))
            : ledger.submit(operation);
        return c.json(toGrantReply(unwrap(await receipt)));
      },
    )
    .post(
      '/refund',
      endpoint({ summary: 'Give credits back', json: refundBody, reply: creditReplies.receipt }),
      async (c) => {
        const request = { ...c.req.valid('json'), appId: c.get('appId') };
        return c.json(
          toReceiptReply(unwrap(await ledger.submit(refund(request, keyOf(c, request)))), request),
        );
      },
    );
}
