import { type AppError, type AsyncResult, err, ok, ServiceError } from '@mana/shared-errors';
import type { Turn, Work } from '../chain/work.ts';
import type { Usage } from '../metering/usage.ts';
import { CANCELLED, type Failure } from '../providers/failure.ts';
import { download } from './download.ts';
import { misfitOf } from './inputs.ts';
import { makeAtOnce } from './openai.ts';
import { DEFAULT_MODEL, type Order } from './order.ts';
import type { Picture } from './picture.ts';
import { type Journal, type Made, type Making, undelivered } from './purchase.ts';
import { makeByPrediction } from './replicate.ts';

export interface ImageCall {
  journal: Journal;
  /** Fires when nobody waits any more. What is billed all the same is still fetched. */
  left: AbortSignal;
  /** Fires when everything is to be dropped where it stands. Its reason may be a `Failure`. */
  halt: AbortSignal;
  /** The last word before anything is bought: a refusal, or else the source image if there is one. */
  prepare(buying: boolean): AsyncResult<Picture | undefined>;
}

export const OUT_OF_TIME: Failure = { reason: 'timeout', message: 'the attempt has run out of time' };

const usageOf = (images: number, estimated = false): Usage => ({ input: 0, output: 0, images, estimated });
const ownRefusal = (final: AppError): Failure => ({
  reason: 'refused',
  message: 'nothing was bought',
  final,
});

async function make(making: Making, halt: AbortSignal): AsyncResult<Made, Failure> {
  const { exchange, journal, purchase } = making;
  if (purchase.outputs) return ok({ outputs: purchase.outputs, covers: making.order.n });
  const { predicts } = exchange.target.provider.quirks;
  let failure: Failure;
  try {
    const made = await (predicts ? makeByPrediction : makeAtOnce)(making);
    if (made.ok) await journal.note({ ...(journal.purchase ?? purchase), outputs: made.value.outputs });
    if (made.ok || !journal.purchase) return made;
    failure = made.error;
  } catch (error) {
    failure = exchange.interruption(error);
    // A prediction can be looked for, unless the call never arrived. Any other call that breaks is over.
    if (predicts ? failure.blames === 'provider' : !halt.aborted) await journal.note(undefined);
  }
  if (halt.aborted) failure = halt.reason === OUT_OF_TIME ? OUT_OF_TIME : CANCELLED;
  return err(journal.lasts && journal.purchase ? undelivered(exchange.target, failure) : failure);
}

/** One purchase, new or taken up: its images are made, and then downloaded. */
async function buy(
  order: Order,
  { journal, left, halt, prepare }: ImageCall,
  { exchange, tab }: Turn,
): AsyncResult<{ pictures: Picture[]; covers: number }, Failure> {
  const { target, outside } = exchange;
  const earlier = journal.lasts ? journal.purchase : undefined;
  const purchase = earlier ?? { model: target.id, seed: order.seed, sentAt: outside.now() };
  const source = purchase.predictionId || purchase.outputs ? ok(undefined) : await prepare(!earlier);
  if (!source.ok) return err(ownRefusal(source.error));
  if (!earlier && (left.aborted || halt.aborted)) return err(CANCELLED);
  if (!earlier && !(await journal.note(purchase))) {
    await journal.note(undefined);
    return err(ownRefusal(new ServiceError('The database is not answering.')));
  }

  tab.count(usageOf(order.n, true));
  const resumed = earlier !== undefined;
  const made = await make({ exchange, order, source: source.value, journal, purchase, resumed, left }, halt);
  if (!made.ok) return made;

  const { outputs, covers } = made.value;
  const fetched = await Promise.all(
    outputs.map((output) => download(outside, target.provider, output, halt)),
  );
  const pictures = fetched.flatMap((result) => (result.ok ? result.value : []));
  const [problem] = fetched.flatMap((result) => (result.ok ? [] : result.error));
  if (pictures.length > 0 || !problem) return ok({ pictures, covers });
  if (problem.lasting) await journal.note(undefined);
  return err(undelivered(target, halt.aborted ? CANCELLED : problem.message));
}

/** Where only some of the images come about, those are the answer, and only they are charged. */
export function imagesWork(order: Order, call: ImageCall): Work<Picture[]> {
  const { journal, halt } = call;
  return {
    model: journal.purchase?.model ?? order.model ?? DEFAULT_MODEL,
    needs: ['image generation'],
    prompt: { bytes: 0, framing: 0, images: order.sourceFileId ? 1 : 0 },
    images: order.n,
    resumes: journal.purchase !== undefined,
    misfit: (target) => misfitOf(target, order),
    async call(turn) {
      const { exchange, tab } = turn;
      const pictures: Picture[] = [];
      halt.addEventListener('abort', exchange.cut, { signal: exchange.signal });
      for (let covered = 0; covered < order.n; ) {
        // With the same seed, a second call would repeat the first one's images.
        const seed = typeof order.seed === 'number' ? order.seed + covered : undefined;
        const bought = await buy({ ...order, n: order.n - covered, seed }, call, turn);
        if (bought.ok) {
          pictures.push(...bought.value.pictures);
          covered += bought.value.covers;
          exchange.progressed();
          continue;
        }
        if (pictures.length > 0) break;
        // What the next attempt takes up is no loss yet. What a filter drops has been made, and is billed.
        if (journal.lasts && journal.purchase) tab.count(usageOf(0));
        else if (bought.error.final?.details?.reason === 'content_policy') tab.count(usageOf(order.n));
        return bought;
      }
      return ok({ value: pictures, usage: usageOf(pictures.length) });
    },
  };
}
