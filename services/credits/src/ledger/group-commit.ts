import { AppError, err, type Result, toAppError } from '@mana/shared-errors';

const MAX_BATCH = 500;
/** A smaller batch costs more in its round trip than taking turns saves. */
const MIN_SHARE = 16;
const MAX_TURNS = 8;
const MAX_WAITING = 20_000;
const PATIENCE_MS = 4000;

/** Thrown by a commit that certainly wrote nothing, because of one of its items. */
export class RolledBack extends Error {}

interface Ticket<Item, Value> {
  item: Item;
  deadline: number;
  /** Submitted in one go with the one before it, by a caller who waits for both. */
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

/**
 * Commits what is waiting as one batch, one batch at a time. Nothing waits for company: batches form from what
 * arrives while the last one is being written. Under load the callers fall into two halves that take turns, so
 * that Postgres writes one while this process answers the other and reads its next requests.
 */
export class GroupCommit<Item, Value> {
  private waiting: Ticket<Item, Value>[] = [];
  private sent: Ticket<Item, Value>[] = [];
  private writing: Promise<void> | undefined;
  private gathering: Promise<void> | undefined;
  /** Half of the callers that were there when the last batch ended. */
  private share = MIN_SHARE;
  private isSubmitting = false;
  private readonly watchdog = setInterval(() => this.answerOverdue(), 500).unref();

  /** `commit` gives a verdict for each item, or throws for all of them. */
  constructor(private readonly commit: (items: Item[]) => Promise<Result<Value>[]>) {}

  submit(item: Item): Promise<Result<Value>> {
    if (this.waiting.length >= MAX_WAITING) return Promise.resolve(notApplied());
    return new Promise((answer) => {
      const follows = this.isSubmitting;
      this.waiting.push({ item, answer, follows, deadline: performance.now() + PATIENCE_MS });
      this.isSubmitting = true;
      if (!follows) queueMicrotask(this.submitted);
    });
  }

  get length(): number {
    return this.waiting.length;
  }

  async close(): Promise<void> {
    while (this.waiting.length > 0 || this.writing !== undefined) await (this.writing ?? this.gathering);
    clearInterval(this.watchdog);
  }

  private readonly submitted = (): void => {
    this.isSubmitting = false;
    this.sendOnceThereAre(this.share);
  };

  /** Fewer than `enough` are sent too, as soon as no more arrive. */
  private sendOnceThereAre(enough: number): void {
    if (this.writing !== undefined || this.waiting.length === 0) return;
    if (this.waiting.length >= enough) {
      this.writing = this.send();
      return;
    }
    this.gathering ??= this.whileMoreArrive().then(() => {
      this.gathering = undefined;
      this.sendOnceThereAre(1);
    });
  }

  private async send(): Promise<void> {
    let size = this.share;
    while (size < MAX_BATCH && this.waiting[size]?.follows) size++;
    const tickets = this.waiting.splice(0, size);
    this.sent = tickets;
    const verdicts = await this.verdictsOn(tickets.map(({ item }) => item));
    this.sent = [];
    this.writing = undefined;
    const half = Math.ceil((tickets.length + this.waiting.length) / 2);
    this.share = Math.min(Math.max(half, MIN_SHARE), MAX_BATCH);
    this.sendOnceThereAre(this.share);
    // The driver sends on the next tick, which would otherwise come only after all of these are answered.
    if (this.writing !== undefined) await new Promise<void>((resume) => process.nextTick(resume));
    for (const [index, verdict] of verdicts.entries()) tickets[index]?.answer(verdict);
  }

  /** Lets in the requests that the process has already received. It ends with the first turn that brings none. */
  private async whileMoreArrive(): Promise<void> {
    let before: number;
    let turns = 0;
    do {
      before = this.waiting.length;
      await new Promise(setImmediate);
    } while (this.waiting.length > before && ++turns < MAX_TURNS);
  }

  private async verdictsOn(items: Item[]): Promise<Result<Value>[]> {
    try {
      return await this.commit(items);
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
    for (const { answer } of this.sent.filter(overdue)) answer(outcomeUnknown());
    this.sent = this.sent.filter((ticket) => !overdue(ticket));
    for (const { answer } of this.waiting.filter(overdue)) answer(notApplied());
    this.waiting = this.waiting.filter((ticket) => !overdue(ticket));
  }
}
