import { type AppError, type AsyncResult, err, ok, type Result } from '@mana/shared-errors';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { Caller } from '../callers/caller.ts';
import type { Standing } from '../callers/standing.ts';
import type { Trace } from '../calls/record.ts';
import type { Target } from '../catalog/catalog.ts';
import { budgetOf } from '../metering/budget.ts';
import type { Hold, Meter } from '../metering/meter.ts';
import type { Charge } from '../metering/settlement.ts';
import { Tab } from '../metering/tab.ts';
import { type Usage, withCacheSpan } from '../metering/usage.ts';
import type { LlmMetrics } from '../metrics.ts';
import type { Call } from '../providers/breaker.ts';
import { Exchange } from '../providers/exchange.ts';
import { CANCELLED, type Failure, isUnhealthy } from '../providers/failure.ts';
import { ignoredCap } from '../providers/provider.ts';
import { usualNameOf } from '../providers/quirks.ts';
import { obstacleOf } from './eligibility.ts';
import { fittedCall } from './fitted-call.ts';
import type { Answer, Produced, Work } from './work.ts';

export interface AttemptOptions {
  caller: Caller;
  /** Fires when nobody waits for the answer any more. */
  signal: AbortSignal;
  requestId: string;
  /** An administrator's, for which no provider rests, and which no account stands behind. */
  isTrial?: boolean;
  /** Awaited before the provider is called. */
  onHold?(hold: Hold): Promise<void>;
  /** Takes over the charge for a call that the caller left. Without it, that charge is settled here. */
  onAbandoned?(charge: Charge): void;
}

const BUSY: Failure = { reason: 'busy', message: "the provider's queue is full or too slow" };

function callOf({ provider, name }: Target, { prompt }: Work<unknown>, { userId }: Caller): Call {
  return { userId, model: usualNameOf(provider, name), images: prompt.images > 0 };
}

function restOf(
  target: Target,
  work: Work<unknown>,
  { caller, isTrial }: AttemptOptions,
): Failure | undefined {
  return work.resumes || isTrial ? undefined : target.provider.breaker.resting(callOf(target, work, caller));
}

function failureOfLedger(error: AppError): Failure {
  if (error.status === 402) return { reason: 'unaffordable', message: 'the credits do not cover it', error };
  if (error.status < 500) return { reason: 'refused', message: 'credits refused the hold', error };
  return {
    reason: 'ledger_unavailable',
    message: 'it has a price, and the credits service is not answering',
  };
}

/** Calls single entries, each under its own hold and in one of its provider's slots. */
export class Attempts {
  constructor(
    private readonly host: Pick<ServiceHost, 'fetch' | 'now' | 'logger' | 'draining'>,
    private readonly meter: Meter,
    private readonly metrics: LlmMetrics,
    private readonly standing: Standing,
  ) {}

  /** After a wait, the caller's key, account, tier or space may no longer be what the gate and the ledger saw. */
  async obstacleNow(
    target: Target,
    work: Work<unknown>,
    { caller }: AttemptOptions,
    heldFrom?: string,
  ): Promise<Failure | undefined> {
    const tier = await this.standing(caller, heldFrom);
    if (!tier.ok)
      return { reason: 'refused', message: 'the caller is no longer admitted', error: tier.error };
    return obstacleOf(target, work, { ...caller, tier: tier.value });
  }

  /** Calls one entry, whatever speaks against it for this caller. */
  async make<T>(
    target: Target,
    work: Work<T>,
    options: AttemptOptions,
    trace?: Trace,
  ): AsyncResult<Answer<T>, Failure> {
    const resting = restOf(target, work, options);
    if (resting) return err(resting);
    const budget = budgetOf(work, target);
    let hold: Hold | undefined;
    if (!target.price.free) {
      const held = await this.meter.hold(options.caller, target, budget);
      if (!held.ok) return err(failureOfLedger(held.error));
      hold = held.value;
    }

    const ends = { caller: options.signal, draining: this.host.draining };
    const tab = new Tab(work, target, budget.capFor(hold?.amount ?? 0), ends);
    let charge: Charge | undefined;
    const chargeFor = (counted: Usage): void => {
      const usage = withCacheSpan(counted, work.prompt);
      charge = hold?.end(usage);
      this.metrics.used(target, usage, charge?.cost ?? 0);
      trace?.charged(usage, charge?.cost ?? 0);
    };
    try {
      if (hold && options.onHold) await options.onHold(hold);
      const outcome = await this.inTurn(target, work, tab, options);
      if (!outcome.ok) {
        const loss = tab.lossBy(outcome.error);
        if (loss?.abandoned) chargeFor(loss.usage);
        else if (loss) this.metrics.uncharged(target, loss.usage, outcome.error.reason);
        if (charge && options.onAbandoned) options.onAbandoned(charge);
        else if (charge) await this.meter.settle(charge);
        return outcome;
      }
      const { usage } = outcome.value;
      if (usage.output > tab.outputLimit) {
        ignoredCap(target.provider);
        this.host.logger.warn({ model: target.label }, 'a provider passed its output limit: check its kind');
      }
      chargeFor(usage);
      return ok({ ...outcome.value, target, charge });
    } finally {
      tab.close();
      // Awaited, so that the next entry finds these credits free.
      if (hold && !charge) await this.meter.settle(hold.end());
    }
  }

  /** Waits for one of the provider's slots, calls it, and tells its breaker how that went. */
  private async inTurn<T>(
    target: Target,
    work: Work<T>,
    tab: Tab,
    options: AttemptOptions,
  ): AsyncResult<Produced<T>, Failure> {
    const { caller, signal, requestId } = options;
    const { provider } = target;
    const { breaker, slots } = provider;
    const startedAt = performance.now();
    const slot = slots.acquire(caller.userId, signal);
    if (slot !== true && !(await slot)) return err(signal.aborted ? CANCELLED : BUSY);
    const heldFrom = target.price.free ? undefined : caller.spaceId;
    const barred =
      slot === true || options.isTrial ? undefined : await this.obstacleNow(target, work, options, heldFrom);
    const obstacle = signal.aborted ? CANCELLED : (barred ?? restOf(target, work, options));
    if (obstacle) {
      slots.release();
      return err(obstacle);
    }
    const admission = work.resumes ? undefined : breaker.admit(callOf(target, work, caller));

    const exchange = new Exchange(this.host, target, tab.open());
    const began = (): void => {
      admission?.responding();
      this.metrics.firstToken(target, (performance.now() - startedAt) / 1000);
    };
    let outcome: Result<Produced<T>, Failure>;
    try {
      outcome = await fittedCall(work, { exchange, outputCap: tab.outputCap, tab, began });
    } catch (error) {
      outcome = err(exchange.interruption(error));
    }

    const failure = outcome.ok ? outcome.value.cut : outcome.error;
    admission?.ended(failure, provider.restSeconds);
    if (failure && isUnhealthy(failure.reason)) {
      const { reason, status, cause } = failure;
      this.host.logger.warn({ requestId, model: target.label, reason, status, cause }, 'a provider failed');
    }
    if (failure) exchange.cut();
    exchange.close();
    slots.release();
    return outcome;
  }
}
