import { LRUCache } from 'lru-cache';
import { Breaker, type BreakerState, type Call, type Mishap } from './breaker.ts';
import { type Failure, isUnhealthy } from './failure.ts';

/** Under a `*` entry, callers choose the names. */
const MAX_MODELS = 1000;

interface ModelBreakers {
  forAll: Breaker;
  /** Of the callers for whom the model has failed since its last answer. */
  callers: Map<string, Breaker>;
}

/** A call that was let through, which must be told how it went. */
export interface Admission {
  responding(): void;
  ended(failure: Failure | undefined, restSeconds: number): void;
}

const callerKey = ({ userId, images }: Call): string => `${userId} ${images}`;

const blamesProvider = (first: Mishap, next: Mishap): boolean =>
  next.failure.blames === 'provider' || (first.userId !== next.userId && first.model !== next.model);
const blamesModel = (first: Mishap, next: Mishap): boolean =>
  next.failure.blames === 'model' || first.userId !== next.userId;

/**
 * Rests no more than the failures prove to be at fault: the provider, one of its models, or one model for one
 * caller. A 500 may come of the request, so it takes a second caller to keep the others out.
 */
export class ProviderBreaker {
  /** Until the next answer: the last call that failed, unless the request was to blame. */
  lastFailure: Mishap | undefined;
  private readonly whole: Breaker;
  private readonly models = new LRUCache<string, ModelBreakers>({ max: MAX_MODELS });
  private lastAnswer: (Call & { at: number }) | undefined;
  /** A narrower rest that no answer speaks against. Where there is one user or model, an outage looks like this. */
  private outage: Breaker | undefined;

  constructor(private readonly now: () => number) {
    this.whole = new Breaker(now, blamesProvider);
  }

  /** What health and metrics show. */
  get state(): BreakerState {
    return this.shown.state;
  }

  get cause(): string {
    return this.shown.cause;
  }

  /** Why this call must wait, if it must. */
  resting(call: Call): Failure | undefined {
    const model = this.models.get(call.model);
    let longest = this.whole;
    for (const breaker of [model?.forAll, model?.callers.get(callerKey(call))]) {
      if (breaker && breaker.waitSeconds > longest.waitSeconds) longest = breaker;
    }
    const { waitSeconds: seconds, cause } = longest;
    if (seconds === 0) return undefined;
    const message = `left alone for ${seconds} s more, because ${cause}`;
    return { reason: 'resting', message, retryAfterSeconds: seconds };
  }

  /** For a call that is not `resting`. */
  admit(call: Call): Admission {
    const { forAll, callers } = this.breakersOf(call.model);
    const key = callerKey(call);
    const own = callers.get(key) ?? new Breaker(this.now);
    callers.set(key, own);
    const passes = new Map([this.whole, forAll, own].map((breaker) => [breaker, breaker.admit()]));

    const failed = (failure: Failure, restSeconds: number): void => {
      const { blames, retryAfterSeconds } = failure;
      const blamed = blames === 'provider' ? this.whole : forAll;
      for (const [breaker, pass] of passes) {
        if (blames && breaker !== blamed) breaker.undecided(pass);
        else if (retryAfterSeconds && breaker === blamed) breaker.rest(retryAfterSeconds, failure);
        else if (breaker.failed(pass, { ...call, failure }, retryAfterSeconds ?? restSeconds) && !blames) {
          const isOwn = breaker === own;
          const explained =
            (isOwn && call.images) || this.servesOthers(call, isOwn ? 'userId' : 'model', restSeconds);
          if (!explained) this.outage = breaker;
        }
      }
    };

    return {
      responding() {
        for (const [breaker, pass] of passes) breaker.responding(pass);
      },
      ended: (failure, restSeconds) => {
        if (failure && (isUnhealthy(failure.reason) || failure.reason === 'model_missing'))
          this.lastFailure = { ...call, failure };
        if (!failure) {
          this.lastFailure = undefined;
          for (const [breaker, pass] of passes) breaker.succeeded(pass);
          callers.clear();
          this.lastAnswer = { ...call, at: this.now() };
          this.outage = undefined;
        } else if (isUnhealthy(failure.reason)) failed(failure, restSeconds);
        else for (const [breaker, pass] of passes) breaker.undecided(pass);
        if (own.clean && callers.get(key) === own) callers.delete(key);
      },
    };
  }

  private get shown(): Breaker {
    return this.whole.state === 'open' ? this.whole : (this.outage ?? this.whole);
  }

  private servesOthers(call: Call, by: 'userId' | 'model', withinSeconds: number): boolean {
    const last = this.lastAnswer;
    return last !== undefined && last[by] !== call[by] && this.now() - last.at < withinSeconds * 1000;
  }

  private breakersOf(model: string): ModelBreakers {
    let found = this.models.get(model);
    if (!found) {
      found = { forAll: new Breaker(this.now, blamesModel), callers: new Map() };
      this.models.set(model, found);
    }
    return found;
  }
}
