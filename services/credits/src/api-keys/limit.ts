import { AppError } from '@mana/shared-errors';
import { toCredits } from '../ledger/amount.ts';
import type { Books } from '../ledger/books.ts';
import { endOf } from '../ledger/periods.ts';
import type { Hold } from '../ledger/rows.ts';

type Limit = Pick<Hold, 'apikey' | 'cap' | 'period'>;

export function leftUnderKey({ budgets }: Books, { apikey, cap, period }: Limit): number {
  if (!apikey || typeof cap !== 'number') return Number.POSITIVE_INFINITY;
  return Math.max(0, cap - budgets.used(apikey, period));
}

export function pastKeyLimit(books: Books, limit: Limit, amount: number): AppError {
  const { apikey, cap, period } = limit;
  const [required, available, creditLimit] = [amount, leftUnderKey(books, limit), Number(cap)].map(toCredits);
  const renewal = period && {
    creditLimitPeriod: period,
    renewsAt: endOf(period, books.budgets.day(String(apikey))),
  };
  const span = renewal ? ` for the ${period}, which renews at ${renewal.renewsAt}` : '';
  const message = `This needs ${required} credit${required === 1 ? '' : 's'}, and ${available} are left of this API key's limit${span}.`;
  return new AppError('INSUFFICIENT_CREDITS', message, {
    details: { required, available, creditLimit, ...renewal },
  });
}
