import { AppError, err, NotFoundError, ok } from '@mana/shared-errors';
import { toCredits } from '../ledger/amount.ts';
import { overflow, shortfall } from '../ledger/limits.ts';
import { mark, type Operation, onceBy } from '../ledger/operation.ts';
import { positionOf, spaceAccount, userAccount } from '../ledger/rows.ts';
import { accountOf, type Payer, signedBy } from './payer.ts';

interface Movement extends Payer {
  amount: number;
  appId?: string;
}

export interface Use extends Movement {
  description: string;
  metadata?: Record<string, unknown> | null;
}

export interface Grant extends Omit<Movement, 'spaceId'> {
  reason: string;
  referenceId?: string;
}

export interface Refund extends Movement {
  description: string;
  transactionId?: string;
}

export interface Transfer extends Movement {
  toUserId?: string;
  toSpaceId?: string;
  description?: string;
}

/** Makes sure that the account exists. */
export function open(owner: string): Operation {
  return mark(owner, [{ key: 'open', fingerprint: 'open' }]);
}

export function use(request: Use, key?: string): Operation {
  const { userId, amount, appId, description, metadata } = request;
  const owner = accountOf(request);
  return {
    accounts: [owner],
    once: onceBy(userId, key, ['use', amount, appId, description, metadata ?? undefined]),
    apply(books) {
      const account = books.account(owner);
      const refusal = shortfall(account, amount);
      if (refusal) return err(refusal);
      const words = signedBy(request, { app: appId, description, metadata });
      return ok(books.post(account, 'usage', { available: -amount }, words));
    },
  };
}

export function grant({ userId, amount, reason, referenceId, appId }: Grant, key?: string): Operation {
  const owner = userAccount(userId);
  const parameters = ['grant', amount, reason, referenceId];
  return {
    accounts: [owner],
    once: [...onceBy(`grant\0${userId}`, referenceId, parameters), ...onceBy(userId, key, parameters)],
    apply(books) {
      const account = books.account(owner);
      const refusal = overflow(account, amount);
      if (refusal) return err(refusal);
      const metadata = referenceId === undefined ? undefined : { referenceId };
      return ok(
        books.post(account, 'grant', { available: amount }, { app: appId, description: reason, metadata }),
      );
    },
  };
}

function exceedsDebit(left: number): AppError {
  const refundable = toCredits(left);
  const message = `Only ${refundable} credits of that transaction are left to refund.`;
  return new AppError('CONFLICT', message, { details: { refundable } });
}

export function refund(request: Refund, key?: string): Operation {
  const { userId, amount, description, transactionId, appId } = request;
  const owner = accountOf(request);
  const debit = transactionId === undefined ? undefined : positionOf(transactionId);
  return {
    accounts: [owner],
    once: onceBy(userId, key, ['refund', amount, description, transactionId]),
    debit,
    apply(books) {
      const account = books.account(owner);
      if (transactionId !== undefined) {
        const left = debit?.account === account.id ? books.refundable(debit) : undefined;
        if (left === undefined) return err(new NotFoundError('Debit'));
        if (amount > left) return err(exceedsDebit(left));
      }
      const refusal = overflow(account, amount);
      if (refusal) return err(refusal);
      const words = signedBy(request, { app: appId, description, metadata: debit && { transactionId } });
      const receipt = books.post(account, 'refund', { available: amount }, words);
      if (debit) books.tieRefund(receipt.entry, debit);
      return ok(receipt);
    },
  };
}

export function transfer(request: Transfer, key?: string): Operation {
  const { userId, spaceId, amount, toUserId, toSpaceId, appId, description = 'Transfer' } = request;
  const from = accountOf(request);
  const to = toUserId === undefined ? spaceAccount(String(toSpaceId)) : userAccount(toUserId);
  return {
    accounts: [from, to],
    once: onceBy(userId, key, ['transfer', amount, to, description]),
    apply(books) {
      const [sender, recipient] = [books.account(from), books.account(to)];
      const refusal = shortfall(sender, amount) ?? overflow(recipient, amount);
      if (refusal) return err(refusal);
      const metadata = { fromUserId: userId, fromSpaceId: spaceId, toUserId, toSpaceId };
      const people = toUserId === undefined ? [userId] : [userId, toUserId];
      const words = { app: appId, description, metadata, people };
      books.post(recipient, 'transfer_in', { available: amount }, words);
      return ok(books.post(sender, 'transfer_out', { available: -amount }, words));
    },
  };
}
