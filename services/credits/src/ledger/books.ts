import { randomInt } from 'node:crypto';
import {
  type Account,
  type AccountRef,
  type Budget,
  type Entry,
  type Hold,
  idOf,
  type Kind,
  type Note,
  type Position,
  type Receipt,
  ruleOf,
  type Words,
} from './rows.ts';

/** The state before a batch: read under locks, or remembered from earlier batches. */
export interface Source {
  account(ref: AccountRef): Account | undefined;
  hold(position: Position): Hold | undefined;
  used(apikey: string): number | undefined;
  receipt(key: string): Receipt | undefined;
  refundable(debit: Position): number | undefined;
}

/** What goes to an account's balance, holds and debt. The kind's system account takes the other side. */
export interface Legs {
  available?: number;
  held?: number;
  debt?: number;
}

/** One account's part of a batch. */
export interface Page {
  /** Undefined for an account that this batch opens. */
  before: Account | undefined;
  account: Account;
  changed: boolean;
  entries: Entry[];
  notes: Note[];
  /** By number; null for one that was settled. */
  holds: Map<number, Hold | null>;
}

const randomId = (): number => randomInt(1, 2 ** 48);

function emptyAccount(ref: AccountRef): Account {
  const names = typeof ref === 'string' ? { id: randomId(), owner: ref } : { id: ref, owner: null };
  return { ...names, balance: 0, reserved: 0, owed: 0, earned: 0, spent: 0, seq: 0, stamp: 0 };
}

/** The books as a batch changes them, in memory. Each operation sees what those before it did. */
export class Books {
  readonly pages = new Map<number, Page>();
  readonly budgets = new Map<string, Budget & { was: number }>();
  /** The time of the batch, in ISO form. */
  readonly at: string;
  readonly stamp = randomId();
  /** By key, for the operations of this batch. */
  readonly receipts = new Map<string, Receipt>();
  private readonly owners = new Map<string, Page>();
  private readonly refunded = new Map<string, number>();

  constructor(
    readonly source: Source,
    readonly now: number,
  ) {
    this.at = new Date(now).toISOString();
  }

  /** An account that does not exist is empty. It comes to exist with the first entry that is posted to it. */
  account(ref: AccountRef): Readonly<Account> {
    return this.page(ref).account;
  }

  post({ id }: Readonly<Account>, kind: Kind, legs: Legs, words?: Words): Receipt {
    const page = this.page(id);
    const { account } = page;
    const { available = 0, held = 0, debt = 0 } = legs;
    const { contra, total } = ruleOf(kind);
    const gain = available + held - debt;
    const unspent = total === 'spent' ? Math.min(gain, account.spent) : 0;
    account.balance += available;
    account.reserved += held;
    account.owed += debt;
    account.spent -= unspent;
    account.earned += gain - unspent;
    account.seq++;
    account.stamp = this.stamp;
    page.changed = true;

    const { seq, balance, reserved, owed, spent } = account;
    const entry: Entry = {
      account: id,
      seq,
      listed: contra !== undefined,
      kind,
      available,
      held,
      debt,
      system: 0 - gain,
      contra,
      balance,
      reserved,
      owed,
      spent,
      at: this.at,
      key: undefined,
      fingerprint: undefined,
    };
    page.entries.push(entry);
    if (words) {
      const { app, description, metadata, people } = words;
      page.notes.push({ account: id, seq, app, description, metadata, people });
    }

    // Whatever reaches an account that owes goes to its debt first.
    const due = Math.min(balance, owed);
    if (due > 0) {
      this.post(
        account,
        'repayment',
        { available: -due, debt: -due },
        { description: 'Owed credits repaid' },
      );
    }
    return { entry, note: words };
  }

  hold(position: Position): Readonly<Hold> | undefined {
    const changed = this.pages.get(position.account)?.holds.get(position.seq);
    return changed === undefined ? this.source.hold(position) : (changed ?? undefined);
  }

  setHold({ account, seq }: Position, hold: Hold | null): void {
    this.page(account).holds.set(seq, hold);
  }

  /** What is spent and held under an API key. */
  used(apikey: string): number {
    return this.budgets.get(apikey)?.used ?? this.source.used(apikey) ?? 0;
  }

  addUsed({ apikey, member }: Pick<Hold, 'apikey' | 'member'>, change: number): void {
    if (!apikey) return;
    const used = this.used(apikey);
    const was = this.budgets.get(apikey)?.was ?? used;
    // An erasure may have removed the key's row from under a hold, which must still be able to return.
    this.budgets.set(apikey, { apikey, member, was, used: Math.max(0, used + change) });
  }

  /** What is left of a debit after its refunds; undefined where there is no such debit. */
  refundable(debit: Position): number | undefined {
    const left = this.source.refundable(debit);
    return left === undefined ? undefined : left - (this.refunded.get(idOf(debit)) ?? 0);
  }

  tieRefund(refund: Entry, debit: Position): void {
    const id = idOf(debit);
    refund.refunds = id;
    this.refunded.set(id, (this.refunded.get(id) ?? 0) + refund.available);
  }

  private page(ref: AccountRef): Page {
    const open = typeof ref === 'string' ? this.owners.get(ref) : this.pages.get(ref);
    if (open) return open;

    const before = this.source.account(ref);
    const account = before ? { ...before } : emptyAccount(ref);
    const page: Page = this.pages.get(account.id) ?? {
      before,
      account,
      changed: false,
      entries: [],
      notes: [],
      holds: new Map(),
    };
    this.pages.set(account.id, page);
    if (typeof ref === 'string') this.owners.set(ref, page);
    return page;
  }
}
