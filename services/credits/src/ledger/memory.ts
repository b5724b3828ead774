import { LRUCache } from 'lru-cache';
import type { Books, Source } from './books.ts';
import type { Account, AccountRef, Hold, Position } from './rows.ts';

const MAX_ACCOUNTS = 20_000;
const MAX_HOLDS_PER_ACCOUNT = 5000;

interface Remembered {
  account: Account;
  /** True for as long as the account's stamp is: no hold changes without an entry. */
  holds: Map<number, Hold> | undefined;
}

/** What this replica last wrote or read. It is only ever a guess: the write checks it, and no reply rests on it. */
export class Memory implements Source {
  private readonly accounts = new LRUCache<number, Remembered>({ max: MAX_ACCOUNTS });
  private readonly ids = new LRUCache<string, number>({ max: MAX_ACCOUNTS });
  private readonly budgets = new LRUCache<string, number>({ max: MAX_ACCOUNTS });

  account(ref: AccountRef): Account | undefined {
    const id = typeof ref === 'string' ? this.ids.peek(ref) : ref;
    const account = id === undefined ? undefined : this.accounts.peek(id)?.account;
    // An erased account keeps its id and loses its owner.
    return typeof ref === 'string' && account?.owner !== ref ? undefined : account;
  }

  hold({ account, seq }: Position): Hold | undefined {
    return this.accounts.peek(account)?.holds?.get(seq);
  }

  used(apikey: string): number | undefined {
    return this.budgets.get(apikey);
  }

  /** Every key is taken to be new. The unique index knows better. */
  receipt(): undefined {
    return undefined;
  }

  refundable(): undefined {
    return undefined;
  }

  /** Takes in a batch that has committed. */
  keep(books: Books): void {
    for (const { before, account, changed, holds: changes } of books.pages.values()) {
      if (!before && !changed) continue;
      const known = this.accounts.peek(account.id);
      let holds = known?.account.stamp === before?.stamp ? known?.holds : undefined;
      for (const [seq, hold] of changes) {
        holds ??= new Map();
        holds.delete(seq);
        if (hold && holds.size < MAX_HOLDS_PER_ACCOUNT) holds.set(seq, hold);
      }
      this.accounts.set(account.id, { account, holds: holds?.size ? holds : undefined });
      if (account.owner !== null) this.ids.set(account.owner, account.id);
    }
    for (const { apikey, used } of books.budgets.values()) this.budgets.set(apikey, used);
  }

  forget(books: Books): void {
    for (const id of books.pages.keys()) this.accounts.delete(id);
  }
}
