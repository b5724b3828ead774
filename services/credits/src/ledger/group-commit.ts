import { setTimeout as sleep } from 'node:timers/promises';
import { AppError, err, type Result, toAppError } from '@mana/shared-errors';

const MAX_BATCH = 500;
/** A smaller batch costs more in its round trip than taking turns saves. */
const MIN_SHARE = 16;
const MAX_TURNS = 8;
const MAX_WAITING = 20_000;
const PATIENCE_MS = 4000;
const CLOSE_POLL_MS = 5;

/** Thrown by a commit that certainly wrote nothing, because of one of its items. */
export class RolledBack extends Error {}

interface Ticket<Item, Value> {
  item: Item;
  deadline: number;
  /** Submitted together with the one before it, by a caller who waits for both. */
  follows: boolean;
  answer(result: Result<Value>): void;
}

function unavailable(message: string, outcome: 'unknown' | 'not_applied', cause?: unknown): Result<never> {
  return err(
    new AppError('SERVICE_UNAVAILABLE', message, { details: { outcome }, retryAfterSeconds: 1, cause }),
  );
}

const notApplied = (): Result<never> =>
  unavailable('The ledger is not keeping up, and did nothing. Try again shortly.', 'not_applied');

const outcomeUnknown = (cause?: unknown): Result<never> =>
  unavailable(
    'The database did not confirm this operation. Send it again with the same idempotency key.',
    'unknown',
    cause,
  );

export interface Writer<Item, Value> {
  /** Gives a verdict for each item, or throws for all of them. */
  commit(items: Item[]): Promise<Result<Value>[]>;
  /** Whether a second batch can be sent behind the one that is under way. */
  takesAnother(): boolean;
}

/**
 * Commits what is waiting as one batch. Nothing waits for company: batches form from what arrives while the last
 * one is being written. Under load the callers fall into two halves that take turns, so that Postgres writes one
 * while this process answers the other and reads its next requests. A half that is complete is sent at once,
 * so that Postgres finds it there when it is done with the other.
 */
export class GroupCommit<Item, Value> {
  private waiting: Ticket<Item, Value>[] = [];
  /** The batches under way: at most two. */
  private readonly sent = new Set<Ticket<Item, Value>[]>();
  private isGathering = false;
  /** Half of the callers that were there when the last batch ended. */
  private share = MIN_SHARE;
  /** During `together`, the place of its first item. */
  private bundleStart: number | undefined;
  private readonly watchdog = setInterval(() => this.answerOverdue(), 500).unref();

  constructor(private readonly writer: Writer<Item, Value>) {}

  submit(item: Item): Promise<Result<Value>> {
    if (this.waiting.length >= MAX_WAITING) return Promise.resolve(notApplied());
    return new Promise((answer) => {
      const follows = this.bundleStart !== undefined && this.waiting.length > this.bundleStart;
      this.waiting.push({ item, answer, follows, deadline: performance.now() + PATIENCE_MS });
      if (this.bundleStart === undefined) this.sendWhatIsDue();
    });
  }

  /** Keeps what `work` submits before it returns in one batch. */
  together<T>(work: () => T): T {
    this.bundleStart = this.waiting.length;
    try {
      return work();
    } finally {
      this.bundleStart = undefined;
      this.sendWhatIsDue();
    }
  }

  get length(): number {
    return this.waiting.length;
  }

  async close(): Promise<void> {
    while (this.waiting.length > 0 || this.sent.size > 0) await sleep(CLOSE_POLL_MS);
    clearInterval(this.watchdog);
  }

  private hasRoom(): boolean {
    return this.sent.size === 0 || (this.sent.size === 1 && this.writer.takesAnother());
  }

  private sendWhatIsDue(): void {
    while (this.waiting.length >= this.share && this.hasRoom()) void this.send();
    if (this.waiting.length > 0 && this.sent.size === 0 && !this.isGathering) void this.gather();
  }

  /** Sends less than a share, once a turn of the event loop has brought no more of what the process received. */
  private async gather(): Promise<void> {
    this.isGathering = true;
    let before: number;
    let turns = 0;
    do {
      before = this.waiting.length;
      await new Promise(setImmediate);
    } while (this.waiting.length > before && ++turns < MAX_TURNS);
    this.isGathering = false;
    if (this.waiting.length > 0 && this.sent.size === 0) void this.send();
  }

  private async send(): Promise<void> {
    let size = this.share;
    while (size < MAX_BATCH && this.waiting[size]?.follows) size++;
    const tickets = this.waiting.splice(0, size);
    this.sent.add(tickets);
    const verdicts = await this.verdictsOn(tickets.map(({ item }) => item));

    let callers = this.waiting.length;
    for (const batch of this.sent) callers += batch.length;
    this.share = Math.min(Math.max(Math.ceil(callers / 2), MIN_SHARE), MAX_BATCH);
    this.sent.delete(tickets);
    const others = this.sent.size;
    this.sendWhatIsDue();
    // The driver sends on the next tick, which would otherwise come only after all of these are answered.
    if (this.sent.size > others) await new Promise<void>((resume) => process.nextTick(resume));
    for (const [index, verdict] of verdicts.entries()) tickets[index]?.answer(verdict);
  }

  private async verdictsOn(items: Item[]): Promise<Result<Value>[]> {
    try {
      return await this.writer.commit(items);
    } catch (error) {
      // The commit may have gone through, so only the caller's key can make another try safe.
      if (!(error instanceof RolledBack)) return Array(items.length).fill(outcomeUnknown(error));
      if (items.length === 1) return [err(toAppError(error.cause))];
      // Halving the batch finds the item at fault, and spares the others.
      const half = items.length >> 1;
      return [
        ...(await this.verdictsOn(items.slice(0, half))),
        ...(await this.verdictsOn(items.slice(half))),
      ];
    }
  }

  private answerOverdue(): void {
    const now = performance.now();
    const overdue = ({ deadline }: Ticket<Item, Value>): boolean => deadline <= now;
    for (const { answer } of [...this.sent].flat().filter(overdue)) answer(outcomeUnknown());
    for (const { answer } of this.waiting.filter(overdue)) answer(notApplied());
    this.waiting = this.waiting.filter((ticket) => !overdue(ticket));
  }
}
