import { AppError, err, NotFoundError, ok } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { accountOf, type Payer } from '../accounts/payer.ts';
import { toCredits } from '../ledger/amount.ts';
import type { Books } from '../ledger/books.ts';
import { shortfall } from '../ledger/limits.ts';
import { mismatch, type Once, type Operation, onceBy } from '../ledger/operation.ts';
import type { Hold, Position, Receipt } from '../ledger/rows.ts';

export interface Reserve extends Payer {
  amount: number;
  minAmount?: number;
  reason: string;
  appId?: string;
  ttlSeconds: number;
  apiKeyId?: string;
  creditLimit?: number;
}

export interface Commit {
  /** Defaults to all that is held. */
  amount?: number;
  description?: string;
  metadata?: Record<string, unknown> | null;
  evenIfExpired?: boolean;
}

export function expiryFrom(at: string | number, ttlSeconds: number): string {
  return new Date(new Date(at).getTime() + ttlSeconds * 1000).toISOString();
}

function alreadyOver(state: 'committed' | 'released' | 'expired'): AppError {
  return new AppError('CONFLICT', `This reservation is already ${state}.`, { details: { state } });
}

function pastKeyLimit(amount: number, left: number, limit: number): AppError {
  const [required, available, creditLimit] = [amount, left, limit].map(toCredits);
  const message = `This needs ${required} credits, and ${available} are left of this API key's limit.`;
  return new AppError('INSUFFICIENT_CREDITS', message, { details: { required, available, creditLimit } });
}

function leftUnderKey(books: Books, { apikey, cap }: Pick<Hold, 'apikey' | 'cap'>): number {
  return apikey && typeof cap === 'number' ? Math.max(0, cap - books.used(apikey)) : Number.POSITIVE_INFINITY;
}

export function reserve(request: Reserve, key?: string): Operation {
  const { userId: member, amount: wanted, minAmount = wanted, reason, appId: app, ttlSeconds } = request;
  const { apiKeyId: apikey, creditLimit: cap } = request;
  const owner = accountOf(request);
  return {
    accounts: [owner],
    once: onceBy(member, key, ['reserve', wanted, minAmount, reason, app, ttlSeconds, apikey, cap]),
    apikey,
    apply(books) {
      const account = books.account(owner);
      const left = leftUnderKey(books, { apikey, cap });
      if (left < minAmount && left <= account.balance) return err(pastKeyLimit(minAmount, left, Number(cap)));
      const refusal = shortfall(account, minAmount);
      if (refusal) return err(refusal);

      const amount = Math.min(wanted, account.balance, left);
      const receipt = books.post(account, 'hold', { available: -amount, held: amount });
      const expires = expiryFrom(books.now, ttlSeconds);
      const { seq } = receipt.entry;
      const hold = {
        account: account.id,
        seq,
        amount,
        expires,
        expired: false,
        member,
        app,
        reason,
        apikey,
        cap,
      };
      books.setHold(hold, hold);
      books.addUsed(hold, amount);
      return ok(receipt);
    },
  };
}

/** Returns what the hold still has. */
function giveBack(books: Books, hold: Hold, kind: 'release' | 'expiry'): Receipt {
  const held = hold.expired ? 0 : hold.amount;
  books.addUsed(hold, -held);
  return books.post(books.account(hold.account), kind, { available: held, held: -held });
}

/**
 * An expired hold has returned its credits, so its charge comes out of the balance, and what is missing there
 * is owed. An API key's limit holds even so.
 */
function charge(books: Books, hold: Hold, wanted: number, request: Commit): Receipt {
  const account = books.account(hold.account);
  const held = hold.expired ? 0 : hold.amount;
  const amount = hold.expired ? Math.min(wanted, leftUnderKey(books, hold)) : wanted;
  const debt = Math.max(0, amount - held - account.balance);
  books.addUsed(hold, amount - held);
  const words = {
    app: hold.app,
    description: request.description ?? hold.reason,
    metadata: request.metadata,
    people: account.owner?.startsWith('space:') ? [hold.member] : undefined,
  };
  return books.post(account, 'usage', { available: held - amount + debt, held: -held, debt }, words);
}

/** The fingerprint of a commit of the whole hold, which a repeat may ask for with or without the amount. */
const whole = (amount: number | ''): string => `all:${amount}`;

/** A hold is settled once, whichever way, so committing and releasing share one key. */
function settlement({ seq }: Position, amount: number | undefined): Once {
  return {
    key: `hold:${seq}`,
    fingerprint: String(amount ?? 'all'),
    conflict({ kind, fingerprint }) {
      if (kind === 'release') return alreadyOver('released');
      if (amount === 0) return alreadyOver('committed');
      const isSame =
        amount === undefined ? fingerprint?.startsWith(whole('')) : fingerprint === whole(amount);
      return isSame ? undefined : mismatch();
    },
  };
}

/** Charges all or part of a hold, and returns the rest. An amount of 0 releases it. */
export function settle(position: Position, request: Commit, key?: string): Operation {
  const parameters = [
    'settle',
    position.seq,
    request.amount,
    request.description,
    request.metadata ?? undefined,
  ];
  return {
    accounts: [position.account],
    once: [settlement(position, request.amount), ...onceBy('hold', key, parameters)],
    hold: position,
    apply(books) {
      const hold = books.hold(position);
      if (!hold) return err(new NotFoundError('Reservation'));
      const { amount = hold.amount } = request;
      if (amount > hold.amount) {
        return err(fieldError('amount', `must be at most the ${toCredits(hold.amount)} that were reserved`));
      }
      const isLate = hold.expired || hold.expires <= books.at;
      if (amount > 0 && isLate && !request.evenIfExpired) return err(alreadyOver('expired'));
      books.setHold(hold, null);
      const receipt = amount === 0 ? giveBack(books, hold, 'release') : charge(books, hold, amount, request);
      if (amount === hold.amount) receipt.entry.fingerprint = whole(amount);
      return ok(receipt);
    },
  };
}

export function extend(position: Position, ttlSeconds: number, key?: string): Operation {
  return {
    accounts: [position.account],
    once: onceBy('hold', key, ['extend', position.seq, ttlSeconds]),
    hold: position,
    apply(books) {
      const hold = books.hold(position);
      if (!hold) return err(new NotFoundError('Open reservation'));
      if (hold.expired) return err(alreadyOver('expired'));
      books.setHold(hold, { ...hold, expires: expiryFrom(books.now, ttlSeconds) });
      return ok(books.post(books.account(hold.account), 'mark', {}));
    },
  };
}

export function expire(position: Position): Operation {
  return {
    accounts: [position.account],
    once: [],
    hold: position,
    apply(books) {
      const hold = books.hold(position);
      // It may have been settled or extended since it was found to be due.
      if (!hold || hold.expired || hold.expires > books.at) return err(new NotFoundError('Due reservation'));
      books.setHold(hold, { ...hold, expired: true });
      return ok(giveBack(books, hold, 'expiry'));
    },
  };
}
