import { randomInt } from 'node:crypto';
import { AppError, type AsyncResult, isRetryable, ok } from '@mana/shared-errors';
import type { ServiceHost } from '@mana/shared-hono/service';
import { z } from 'zod';
import type { Claim, Items, Verdict } from '../batches/items.ts';
import type { ImageItems } from '../batches/run-item.ts';
import { afterFailure, again, type Outcome, postponed, type VerdictDeps } from '../batches/verdicts.ts';
import type { Standing } from '../callers/standing.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { Walker, WalkOptions } from '../chain/walker.ts';
import { type Answer, receipt, receiptOf } from '../chain/work.ts';
import { MAX_SEED, type Order } from './order.ts';
import { type Picture, typeOf } from './picture.ts';
import { Predictions } from './predictions.ts';
import { isUndelivered, type Journal, type Purchase } from './purchase.ts';
import type { UserFiles } from './user-files.ts';
import { imagesWork, OUT_OF_TIME } from './work.ts';

/** After this, Replicate has deleted a prediction's input and output. */
const KEPT_MS = 3_600_000;
const OUT_OF_TIME_ERROR = new AppError('TIMEOUT', 'The attempt ran out of time. Nothing was charged.');

export const imageResult = z.object({
  fileId: z.string(),
  type: z.string(),
  size: z.int().describe('In bytes.'),
  prompt: z.string(),
  seed: z.int().describe("The caller's, or else a random one."),
  mana: receipt,
});

export interface ImageItemDeps extends VerdictDeps {
  host: Pick<ServiceHost, 'fetch' | 'now' | 'draining'>;
  catalog(): Catalog;
  standing: Standing;
  walker: Walker;
  files: UserFiles;
  attemptSeconds: number;
}

const holdsImage = ({ outputs }: Purchase): boolean => outputs?.[0]?.startsWith('data:') ?? false;

/** Keeps the purchase in the item's row, and in its claim. */
class ItemJournal implements Journal {
  readonly lasts = true;
  purchase: Purchase | undefined;

  constructor(
    private readonly items: Items,
    private readonly claim: Claim,
  ) {
    this.purchase = claim.purchase === null ? undefined : JSON.parse(claim.purchase);
  }

  /** An outage of the database must not end the wait for what has been bought. */
  note(purchase: Purchase | undefined): Promise<boolean> {
    this.purchase = purchase;
    this.claim.purchase = purchase ? JSON.stringify(purchase) : null;
    return this.items.notePurchase(this.claim, this.claim.purchase).catch(() => false);
  }

  isCalledOff(): Promise<boolean> {
    return this.items.isCalledOff(this.claim).catch(() => false);
  }
}

/** A job's items. Each step can be repeated, so that the next attempt goes on where this one ends. */
export class ImageItemRunner implements ImageItems {
  constructor(private readonly deps: ImageItemDeps) {}

  async attempt(claim: Claim, options: WalkOptions): Promise<Outcome> {
    const { host, items, walker, attemptSeconds } = this.deps;
    const journal = new ItemJournal(items, claim);
    const earlier = journal.purchase;
    // Its owner has asked for a retry, and what was bought before can no longer be had.
    if (earlier && claim.attempts === 1 && !holdsImage(earlier) && host.now() - earlier.sentAt > KEPT_MS)
      await journal.note(undefined);
    if (journal.purchase) claim.timedOut.delete(journal.purchase.model);

    const asked: Order = JSON.parse(claim.request);
    const order = { ...asked, seed: asked.seed ?? journal.purchase?.seed ?? randomInt(MAX_SEED) };
    const halting = new AbortController();
    const halt = (): void => void (host.draining.aborted && halting.abort());
    const deadline = setTimeout(() => halting.abort(OUT_OF_TIME), attemptSeconds * 1000);
    options.signal.addEventListener('abort', halt);
    const work = imagesWork(order, {
      journal,
      left: options.signal,
      halt: halting.signal,
      prepare: (buying) => this.prepare(claim, order, buying),
    });
    const walked = await walker
      .walk(work, { ...options, signal: AbortSignal.any([options.signal, halting.signal]) })
      .finally(() => clearTimeout(deadline));
    if (walked.ok) return this.deliver(claim, order, walked.value);

    const { error } = walked;
    if (options.signal.aborted) return { verdict: postponed(claim, undefined, 0) };
    if (isUndelivered(error))
      return { verdict: this.afterMishap(claim, error, journal.purchase !== undefined) };
    if (halting.signal.aborted) return { verdict: again(claim, OUT_OF_TIME_ERROR, this.deps.backoffMs) };
    return { verdict: await afterFailure(this.deps, claim, error, options.signal) };
  }

  /** What has been made, or may have been, stays noted, so that a retry fetches it and buys no second. */
  async callOff(claim: Claim): Promise<void> {
    const { host, items, catalog } = this.deps;
    const journal = new ItemJournal(items, claim);
    const { model, predictionId, outputs } = journal.purchase ?? {};
    const chain = catalog().resolve(model);
    const provider = chain.ok ? chain.value.targets[0]?.provider : undefined;
    let kept = provider !== undefined && outputs !== undefined;
    if (provider && predictionId && !outputs) {
      const last = await new Predictions(host, provider).cancel(predictionId);
      kept = !last || last.status === 'succeeded';
    }
    if (!kept || (await journal.isCalledOff())) await journal.note(undefined);
  }

  private async prepare({ payer }: Claim, order: Order, buying: boolean): AsyncResult<Picture | undefined> {
    const { files } = this.deps;
    const room = buying ? await files.checkRoom(payer.userId, order.n) : ok(undefined);
    if (!room.ok) return room;
    return order.sourceFileId ? files.readSource(payer.userId, order.sourceFileId) : ok(undefined);
  }

  private async deliver(
    claim: Claim,
    order: Order & { seed: number },
    answer: Answer<Picture[]>,
  ): Promise<Outcome> {
    const { standing, files } = this.deps;
    const { payer, batchId, position } = claim;
    const picture = answer.value[0] as Picture;
    const fileId = `image-${batchId}-${position}`;
    // An account that was erased in the meantime must not get new files.
    const admitted = await standing(payer);
    const stored = admitted.ok ? await files.store(payer.userId, fileId, picture) : admitted;
    if (!stored.ok) {
      const charge = answer.charge && { ...answer.charge, cost: 0 };
      return { verdict: this.afterMishap(claim, stored.error, isRetryable(stored.error)), charge };
    }
    const { prompt, seed } = order;
    const result: z.output<typeof imageResult> = {
      fileId,
      type: typeOf(picture),
      size: picture.bytes.length,
      prompt,
      seed,
      mana: receiptOf(answer),
    };
    return { verdict: { status: 'succeeded', result }, charge: answer.charge };
  }

  private afterMishap(claim: Claim, error: AppError, passing: boolean): Verdict {
    return passing
      ? again(claim, error, this.deps.backoffMs)
      : { status: 'failed', error, attempts: claim.attempts };
  }
}
