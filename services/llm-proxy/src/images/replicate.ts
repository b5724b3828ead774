import { setTimeout as sleep } from 'node:timers/promises';
import { type AsyncResult, err, ok, type Result } from '@mana/shared-errors';
import type { Target } from '../catalog/catalog.ts';
import { readText } from '../providers/exchange.ts';
import { badReply, CANCELLED, type Failure } from '../providers/failure.ts';
import { asObject, asText, type JsonObject, parseObject } from '../providers/json.ts';
import { inputsFor } from './inputs.ts';
import { sidesOf } from './order.ts';
import { dataUrlOf } from './picture.ts';
import { asPrediction, type Prediction, Predictions } from './predictions.ts';
import { contentRefusal, type Made, type Maker, type Making, UNKNOWN_FATE, undelivered } from './purchase.ts';

const MAX_OUTPUTS = 4;
const POLL_MS = { first: 50, longest: 2000 };
/** Replicate ends a prediction that nobody is left to cancel. A job's may outlast its attempts. */
const CANCEL_AFTER_SECONDS = { least: 5, inJob: 3600 };
const RATIOS = ['1:1', '16:9', '9:16', '21:9', '9:21', '3:2', '2:3', '4:3', '3:4', '5:4', '4:5'];
const ENDED = ['succeeded', 'failed', 'canceled', 'aborted'];
const FLAGGED = /nsfw|flagged as sensitive/i;

function nearestRatio({ width, height }: { width: number; height: number }): string | undefined {
  const distance = (ratio: string): number => {
    const [across = 1, down = 1] = ratio.split(':').map(Number);
    return Math.abs(Math.log(across / down / (width / height)));
  };
  return RATIOS.toSorted((a, b) => distance(a) - distance(b))[0];
}

function inputOf({ exchange, order, source }: Making): JsonObject {
  const sides = sidesOf(order.size);
  return {
    ...inputsFor(exchange.target, order, {
      ...sides,
      aspect_ratio: sides && nearestRatio(sides),
      // OpenAI's clients expect a PNG, and FLUX would make a WebP.
      output_format: order.format === 'jpeg' ? 'jpg' : (order.format ?? 'png'),
      image: source && dataUrlOf(source),
    }),
    prompt: order.prompt,
    num_outputs: Math.min(order.n, MAX_OUTPUTS),
  };
}

/** Sent once, on a fresh connection, and with no `Prefer: wait`, so that the id is known as early as can be. */
async function create({ exchange, journal }: Making, input: JsonObject): AsyncResult<Prediction, Failure> {
  const { name, provider } = exchange.target;
  const seconds = journal.lasts ? CANCEL_AFTER_SECONDS.inJob : Math.ceil(provider.timeoutSeconds);
  const headers = {
    ...provider.headers,
    'cancel-after': `${Math.max(seconds, CANCEL_AFTER_SECONDS.least)}s`,
  };
  const reply = await exchange.post('/predictions', { version: name, input }, { headers, keepalive: false });
  const prediction = reply.ok && asPrediction(parseObject((await readText(reply.value)) ?? ''));
  if (prediction) return ok(prediction);
  // A relay's 502 or 504 does not say whether Replicate got it, so the next attempt looks.
  if (reply.ok || (reply.error.status !== 502 && reply.error.status !== 504)) await journal.note(undefined);
  return reply.ok ? err(badReply("the provider's reply is no prediction: check its url")) : reply;
}

/** The prediction of an attempt that was cut off before it had stored the id, or a new one if that never arrived. */
async function recover(
  making: Making,
  api: Predictions,
  input: JsonObject,
): AsyncResult<Prediction, Failure> {
  const { exchange, journal, purchase } = making;
  async function giveUp(): AsyncResult<never, Failure> {
    await journal.note(undefined);
    return err(undelivered(exchange.target, UNKNOWN_FATE));
  }
  const alike = await api.alike(input, purchase.sentAt, exchange.signal);
  if (alike === 'no answer') return err(badReply(UNKNOWN_FATE));
  if (alike === 'no list') return giveUp();
  const { name } = exchange.target;
  const ofModel = alike.filter(({ model, version }) => name === model || name.endsWith(String(version)));
  if (ofModel.length === 0) return create(making, input);
  // One that differs in anything, such as its source, may be somebody else's.
  const same = ofModel.find((listed) =>
    Object.entries(input).every(([key, value]) => asObject(listed.input)?.[key] === value),
  );
  const prediction = asPrediction(same);
  // A list may shorten the output, so the prediction is read anew.
  return prediction ? ok({ ...prediction, status: 'starting' }) : giveUp();
}

/** A failed poll says nothing about the prediction, so this goes on until it ends or the wait does. */
async function untilEnded(
  making: Making,
  api: Predictions,
  first: Prediction,
): AsyncResult<Prediction, Failure> {
  const { exchange, journal, left } = making;
  const signal = AbortSignal.any([exchange.signal, left]);
  let prediction = first;
  for (let pause = POLL_MS.first; !ENDED.includes(prediction.status); ) {
    await sleep(pause, undefined, { signal }).catch(() => undefined);
    if (signal.aborted) {
      const failure = left.aborted ? CANCELLED : exchange.interruption();
      if (!(await journal.isCalledOff())) return err(failure);
      const last = await api.cancel(first.id);
      if (last?.status === 'succeeded') return ok(last);
      await journal.note(undefined);
      return err(failure);
    }
    const { status, body, retryAfterSeconds = 0 } = await api.read(first.id, signal);
    if (status === 404) {
      await journal.note(undefined);
      return err(undelivered(exchange.target, 'the provider no longer knows the prediction'));
    }
    prediction = asPrediction(body) ?? prediction;
    pause = Math.max(Math.min(pause * 1.5, POLL_MS.longest), retryAfterSeconds * 1000);
  }
  return ok(prediction);
}

function madeOf(target: Target, { status, output, error }: Prediction, asked: number): Result<Made, Failure> {
  if (status === 'failed') {
    const failed: Failure = { reason: 'server_error', message: 'the prediction failed' };
    return err(FLAGGED.test(error) ? contentRefusal(target) : failed);
  }
  if (status !== 'succeeded') return err({ reason: 'timeout', message: `the prediction was ${status}` });
  const outputs = [output].flat().flatMap((link) => asText(link) ?? []);
  if (outputs.length === 0)
    return err(undelivered(target, 'the prediction has no output, or it has expired'));
  // A model whose output is no list makes one image at a time.
  return ok({ outputs: outputs.slice(0, asked), covers: Array.isArray(output) ? asked : 1 });
}

export const makeByPrediction: Maker = async (making) => {
  const { exchange, journal, purchase, resumed } = making;
  const api = new Predictions(exchange.outside, exchange.target.provider);
  const input = inputOf(making);
  let begun: Result<Prediction, Failure>;
  if (purchase.predictionId)
    begun = ok({ id: purchase.predictionId, status: 'starting', output: null, error: '' });
  else {
    begun = await (resumed ? recover(making, api, input) : create(making, input));
    if (begun.ok) await journal.note({ ...purchase, predictionId: begun.value.id });
  }
  const ended = begun.ok ? await untilEnded(making, api, begun.value) : begun;
  if (!ended.ok) return ended;
  const made = madeOf(exchange.target, ended.value, Number(input.num_outputs));
  if (!made.ok) await journal.note(undefined);
  return made;
};
