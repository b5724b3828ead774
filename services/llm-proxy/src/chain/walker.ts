import { AppError, type AsyncResult, err } from '@mana/shared-errors';
import type { CallLog } from '../calls/log.ts';
import { type CallRecord, Trace } from '../calls/record.ts';
import type { Catalog, Chain, Target } from '../catalog/catalog.ts';
import type { CallRoute } from '../db/tables.ts';
import { imagePriceOf } from '../metering/price.ts';
import type { LlmMetrics } from '../metrics.ts';
import { type Failure, isProvidersRefusal } from '../providers/failure.ts';
import type { AttemptOptions, Attempts } from './attempts.ts';
import { obstacleOf, seemsTooSmall } from './eligibility.ts';
import { type Attempt, noAnswer } from './no-answer.ts';
import type { Answer, Work } from './work.ts';

export interface WalkOptions extends AttemptOptions {
  route: CallRoute;
  /** Called when no entry but this one can answer any more. */
  onLastEntry?(target: Target): void;
  /** Takes over the call's record. Without it, the record goes to the log. */
  onRecord?(record: CallRecord): void;
  /** The ids of the entries that have timed out on this request. They are passed over, and new ones are added. */
  timedOut?: Set<string>;
}

const TIMED_OUT: Failure = { reason: 'timeout', message: 'the provider has timed out on this request' };

function pricedFor({ images }: Work<unknown>, chain: Chain): Chain {
  if (!images) return chain;
  const targets = chain.targets.map((target) => ({ ...target, price: imagePriceOf(target.image ?? 0) }));
  return { ...chain, targets };
}

/** Tries a chain's entries in order, each under its own hold. The answer's charge is the caller's to settle. */
export class Walker {
  constructor(
    private readonly catalog: () => Catalog,
    private readonly attempts: Attempts,
    private readonly metrics: LlmMetrics,
    private readonly log: CallLog,
  ) {}

  async walk<T>(work: Work<T>, options: WalkOptions): AsyncResult<Answer<T>> {
    const catalog = this.catalog();
    const trace = new Trace();
    const walked = await this.follow(catalog, work, options, trace);
    const record = trace.end(work, options, walked);
    record.asked ??= catalog.settings.file.default;
    if (options.onRecord) options.onRecord(record);
    else this.log.add(record);
    return walked;
  }

  private async follow<T>(
    catalog: Catalog,
    work: Work<T>,
    options: WalkOptions,
    trace: Trace,
  ): AsyncResult<Answer<T>> {
    const resolved = catalog.resolve(work.model);
    if (!resolved.ok) return resolved;
    const chain = pricedFor(work, resolved.value);
    const obstacles = chain.targets.map((target) =>
      options.timedOut?.has(target.id) ? TIMED_OUT : obstacleOf(target, work, options.caller),
    );
    const failed: Attempt[] = [];

    for (const [index, target] of chain.targets.entries()) {
      const ledgerDown = target.price.free
        ? undefined
        : failed.find(({ reason }) => reason === 'ledger_unavailable');
      let failure = obstacles[index] ?? ledgerDown;
      if (index > obstacles.indexOf(undefined))
        failure ??= await this.attempts.obstacleNow(target, work, options);
      const isAttempted = !failure;
      if (!failure) {
        if (index === obstacles.lastIndexOf(undefined)) options.onLastEntry?.(target);
        trace.attempts++;
        const outcome = await this.attempts.make(target, work, options, trace);
        this.metrics.attempted(
          target,
          (outcome.ok ? outcome.value.cut : outcome.error)?.reason ?? 'answered',
        );
        if (outcome.ok) {
          if (index > obstacles.indexOf(undefined)) this.metrics.fellBack(chain, target);
          return outcome;
        }
        failure = outcome.error;
        if (failure.reason === 'timeout') options.timedOut?.add(target.id);
      }
      trace.failed(target, failure, isAttempted);
      if (failure.final) return err(failure.final);
      if (failure.reason === 'refused' && failure.error && !isProvidersRefusal(failure))
        return err(failure.error);
      if (options.signal.aborted) return err(new AppError('INVALID_INPUT', 'The request was cancelled.'));
      failed.push({ ...failure, model: target.id, seemsTooSmall: seemsTooSmall(target, work) });
    }
    return err(noAnswer(chain, failed, catalog.settings.builtIn));
  }
}
