import type { Actor } from '@mana/shared-db';
import { AppError, type AsyncResult, err, map, NotFoundError, ok } from '@mana/shared-errors';
import type { CreditReply } from '@mana/shared-hono';
import { and, eq } from 'drizzle-orm';
import { submitRecorded } from '../accounts/recorded.ts';
import { accounts, entries } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { toCredits } from '../ledger/amount.ts';
import { type Operation, onceBy } from '../ledger/operation.ts';
import { balanceAfter } from '../ledger/replies.ts';
import { idOf, type Position, positionOf, userOf } from '../ledger/rows.ts';

export interface TakeBack {
  transactionId: string;
  reason: string;
  /** Lets the user keep what the balance does not cover. Otherwise they owe it. */
  forgive: boolean;
}

type Grant = Position & { amount: number };

/** The key under which a grant is taken back, and so only once. It is followed by the grant's number. */
export const TAKEN_BACK = 'grant:';

const noGrant = (): AppError => new NotFoundError('Grant');

/** Only lasting credits pay for it: an allowance stays as it is. */
export function reversal(
  grant: Grant,
  { reason, forgive }: Omit<TakeBack, 'transactionId'>,
  key?: string,
): Operation {
  const conflict = (): AppError =>
    new AppError('CONFLICT', 'This grant was already taken back, on other terms.');
  return {
    accounts: [grant.account],
    once: [
      { key: TAKEN_BACK + grant.seq, fingerprint: forgive ? 'forgiven' : 'owed', conflict },
      ...onceBy('take back', key, [grant.seq, reason, forgive]),
    ],
    apply(books) {
      const account = books.account(grant.account);
      if (account.owner === null) return err(noGrant());
      const taken = Math.min(grant.amount, account.balance);
      const legs = { available: -taken, debt: forgive ? 0 : grant.amount - taken };
      const words = { app: 'admin', description: reason, metadata: { transactionId: idOf(grant) } };
      return ok(books.post(account, 'grant_reversal', legs, words));
    },
  };
}

export async function takeBack(
  deps: Deps,
  actor: Actor,
  request: TakeBack,
  key?: string,
): AsyncResult<CreditReply<'takeBack'>> {
  const { transactionId, reason: note, forgive } = request;
  const position = positionOf(transactionId);
  if (!position) return err(noGrant());
  const { account, seq, listed, kind } = entries;
  const [grant] = await deps.db
    .select({ account, seq, amount: entries.available, owner: accounts.owner })
    .from(entries)
    .innerJoin(accounts, eq(accounts.id, account))
    .where(and(eq(account, position.account), eq(listed, true), eq(seq, position.seq), eq(kind, 'grant')));
  const userId = grant && userOf(grant.owner);
  if (!grant || userId === undefined) return err(noGrant());

  const details = { amount: toCredits(grant.amount), transactionId, forgive };
  const deed = { action: 'grant_taken_back', userId, details, note };
  const posted = await submitRecorded(deps, reversal(grant, request, key), actor, deed);
  return map(posted, ({ entry, replayed = false }) => ({
    alreadyTakenBack: replayed,
    taken: toCredits(0 - entry.available),
    owed: toCredits(entry.debt),
    forgiven: toCredits(grant.amount + entry.available - entry.debt),
    newBalance: balanceAfter(entry),
  }));
}
