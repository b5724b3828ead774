import type { CreditReply, CreditTransaction } from '@mana/shared-hono';
import { toCredits } from './amount.ts';
import { type Entry, idOf, type Receipt } from './rows.ts';

export interface Holder {
  /** Null for a pool's history, where each entry names the member who acted. */
  userId: string | null;
  spaceId?: string;
}

/** The balance once the entry, and the repayment that it may have set off, were posted. */
export function balanceAfter({ balance, owed }: Entry): number {
  return toCredits(Math.max(0, balance - owed));
}

/** Holds are not transactions, so these balances include held credits: each line starts where the last ended. */
export function toTransaction({ entry, note }: Receipt, { userId, spaceId }: Holder): CreditTransaction {
  const amount = entry.available + entry.held;
  const after = entry.balance + entry.reserved;
  return {
    id: idOf(entry),
    userId: userId ?? note?.people?.[0] ?? null,
    spaceId,
    type: entry.kind,
    amount: toCredits(amount),
    owed: entry.debt > 0 ? toCredits(entry.debt) : undefined,
    balanceBefore: toCredits(after - amount),
    balanceAfter: toCredits(after),
    appId: note?.app ?? null,
    description: note?.description ?? '',
    metadata: note?.metadata ?? null,
    createdAt: entry.at,
  };
}

export function toReceiptReply(receipt: Receipt, holder: Holder): CreditReply<'receipt'> {
  return {
    success: true,
    transaction: toTransaction(receipt, holder),
    newBalance: { balance: balanceAfter(receipt.entry), totalSpent: toCredits(receipt.entry.spent) },
  };
}
