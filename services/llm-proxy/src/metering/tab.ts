import type { Target } from '../catalog/catalog.ts';
import type { Work } from '../chain/work.ts';
import type { Failure, Reason } from '../providers/failure.ts';
import { forwardedReasoning } from './budget.ts';
import { likelyInput, type Usage } from './usage.ts';

/** For how many of its provider's time-outs a call is read on. */
const READ_ON_TIMEOUTS = 4;
/** After these, the model may have worked. A provider bills nothing that it refuses or never gets. */
const BEGUN: readonly Reason[] = ['cancelled', 'timeout', 'server_error', 'bad_reply'];

/** What a provider bills for a call that gave no answer. */
export interface Loss {
  usage: Usage;
  /** The caller walked away from it, and so pays. Otherwise the operator does, as for any image not delivered. */
  abandoned: boolean;
}

/** What one call runs up at its provider, and when to cut it because its caller has left. */
export class Tab {
  /** The most tokens that the provider should write, with all choices and their reasoning. */
  readonly outputLimit: number;
  private readonly controller = new AbortController();
  private readonly billsUnseen: boolean;
  private usage: Usage | undefined;
  /** The last that the provider itself has counted. */
  private reported: Usage | undefined;
  private callerLeft = false;
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly work: Work<unknown>,
    private readonly target: Target,
    readonly outputCap: number | undefined,
    private readonly ends: { caller: AbortSignal; draining: AbortSignal },
  ) {
    const { budget, hidden } = forwardedReasoning(work, target);
    const finishes = target.provider.finishesReplies && !work.output?.streamed;
    this.billsUnseen = target.hidesReasoning || hidden || finishes;
    this.outputLimit = ((outputCap ?? Number.POSITIVE_INFINITY) + budget) * (work.output?.choices ?? 1);
  }

  /** Output that is billed unseen shows only in the usage at the end: so the call outlives its caller. */
  get readsOn(): boolean {
    // An image is billed unless it is called off, and only a prediction can be, once its id has arrived.
    if (this.work.images) return !this.target.price.free || this.target.provider.quirks.predicts === true;
    const priced = this.work.output !== undefined && this.target.price.output > 0n;
    return priced && (this.billsUnseen || this.usage?.hidesReasoning === true);
  }

  /** The signal fires when the call is to be cut. */
  open(): AbortSignal {
    this.ends.caller.addEventListener('abort', this.onLeave);
    return this.controller.signal;
  }

  /** From here on, the prompt is billed. */
  sending(): void {
    if (!this.callerLeft)
      this.count({ input: likelyInput(this.work.prompt, this.target), output: 0, estimated: true });
  }

  /** Takes what the provider has reported or written so far. */
  count(usage: Usage): void {
    this.usage = usage;
    if (!usage.estimated) this.reported = usage;
    if (this.callerLeft && !this.withinLimit) this.cut();
  }

  lossBy({ reason }: Failure): Loss | undefined {
    const usage = BEGUN.includes(reason) ? this.usage : this.reported;
    if (!usage) return undefined;
    return {
      usage,
      abandoned: this.callerLeft && !this.work.images && (reason === 'cancelled' || reason === 'timeout'),
    };
  }

  close(): void {
    clearTimeout(this.deadline);
    this.ends.caller.removeEventListener('abort', this.onLeave);
    this.ends.draining.removeEventListener('abort', this.cut);
  }

  /** Whether the call has begun, and its provider keeps to the output limit. */
  private get withinLimit(): boolean {
    return this.usage !== undefined && this.usage.output <= this.outputLimit;
  }

  private readonly cut = (): void => this.controller.abort();

  private readonly onLeave = (): void => {
    const { draining } = this.ends;
    // A shutdown cuts connections too, and that is not the caller's doing.
    this.callerLeft = !draining.aborted;
    if (this.callerLeft && this.readsOn && this.withinLimit) {
      this.deadline = setTimeout(this.cut, READ_ON_TIMEOUTS * this.target.provider.timeoutSeconds * 1000);
      draining.addEventListener('abort', this.cut);
    } else this.cut();
  };
}
