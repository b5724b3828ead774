import { type AsyncResult, map } from '@mana/shared-errors';
import { createParser } from 'eventsource-parser';
import { newId } from '../platform/ids.ts';
import { attempt, isUnanswered, twiceIfLost } from '../transport/attempt.ts';
import { cancelled, type Send, segment } from '../transport/http.ts';
import type { ManaSend, ReplyOf } from '../transport/routes.ts';
import { createCalls } from './calls.ts';
import type { ModelReceipt } from './chat.ts';
import { callOf, type LlmOptions, readText } from './llm.ts';

export interface ImagePrompt {
  prompt: string;
  negativePrompt?: string;
  seed?: number;
}

/** A model ignores those that it does not have. */
export interface ImageSettings {
  /** Defaults to `mana/image`. */
  model?: string;
  /** Such as `1024x768`. */
  size?: string;
  steps?: number;
  guidance?: number;
  quality?: 'low' | 'standard' | 'medium' | 'hd' | 'high' | 'auto';
  format?: 'png' | 'jpeg' | 'webp';
}

export interface ImageRequest extends ImagePrompt, ImageSettings {
  n?: number;
  /** False keeps the images out of the user's files. */
  store?: boolean;
}

export interface GeneratedImages extends ModelReceipt {
  /** Fewer than were asked for where a filter has dropped some. */
  images: { base64: string; type: string; fileId: string | undefined }[];
}

export interface NewImageJob extends ImageSettings {
  /** One to ten, each for one image. */
  prompts: (string | (ImagePrompt & { customId?: string }))[];
  /** One of the user's files, uploaded with `encrypt: false`. */
  sourceFileId?: string;
  /** How far the images may stray from the source, from 0 to 1. */
  strength?: number;
  /** Made up for you. Set it where you may repeat the call yourself. */
  idempotencyKey?: string;
}

export type ImageJob = ReplyOf<'GET /api/v1/llm/image-jobs/{}'>;
export type ImageJobItem = ImageJob['items'][number];
export type ImageJobSummary = ReplyOf<'GET /api/v1/llm/image-jobs'>[number];

interface WatchOptions {
  onProgress?(job: ImageJob): void;
  /** Ends the watching, and not the job. */
  signal?: AbortSignal;
}

/** The images become files of the user's that are not end-to-end encrypted. */
export interface ImagesApi {
  /** Waits for the images of one prompt. */
  generate(request: ImageRequest, options?: LlmOptions): AsyncResult<GeneratedImages>;
  /** Starts a job, which goes on without this device. */
  start(job: NewImageJob, options?: LlmOptions): AsyncResult<ImageJob>;
  /** Resolves when no item is left to run. It connects again where the connection breaks. */
  watch(id: string, options?: WatchOptions): AsyncResult<ImageJob>;
  job(id: string): AsyncResult<ImageJob>;
  /** Newest first. */
  jobs(page?: { limit?: number; offset?: number }): AsyncResult<ImageJobSummary[]>;
  cancel(id: string): AsyncResult<ImageJob>;
  /** Queues the failed items again. */
  retry(id: string): AsyncResult<ImageJob>;
  /** Its files stay. */
  remove(id: string): AsyncResult<void>;
}

const JOBS = '/api/v1/llm/image-jobs';
const WATCH_TIMEOUT_MS = 5 * 60_000;
const RECONNECT_MS = 1000;
const MAX_SILENT_TRIES = 10;

const pathOf = (id: string): `${typeof JOBS}/{}` => `${JOBS}/${segment(id)}`;

async function watch(send: ManaSend, id: string, { onProgress, signal }: WatchOptions): Promise<ImageJob> {
  let finished: ImageJob | undefined;
  let silentTries = 0;

  function readEvents(response: Response): Promise<void> {
    const parser = createParser({
      onEvent({ event, data }) {
        if (event === 'error') return;
        const job: ImageJob = JSON.parse(data);
        silentTries = 0;
        if (event === 'done') finished = job;
        // Outside the request, so that an app's failing callback is not taken for a failing network.
        queueMicrotask(() => onProgress?.(job));
      },
    });
    return readText(response, parser.feed);
  }

  for (;;) {
    await send('GET', `${pathOf(id)}/events`, { signal, timeoutMs: WATCH_TIMEOUT_MS }, readEvents).catch(
      (error: unknown) => {
        if (!isUnanswered(error) || ++silentTries === MAX_SILENT_TRIES) throw error;
      },
    );
    if (finished) return finished;
    if (signal?.aborted) throw cancelled();
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
  }
}

export function createImagesApi(given: Send): ImagesApi {
  const send: ManaSend = given;
  const calls = createCalls(given);
  return {
    async generate({ negativePrompt, format, ...request }, options) {
      const body = { ...request, negative_prompt: negativePrompt, output_format: format };
      const reply = await calls.json('POST', '/v1/images/generations', callOf(body, options));
      return map(reply, ({ data, output_format, mana }) => ({
        ...mana,
        images: data.map(({ b64_json = '', file_id }) => ({
          base64: b64_json,
          type: `image/${output_format}`,
          fileId: file_id,
        })),
      }));
    },
    start: ({ prompts, idempotencyKey = newId(), ...settings }, options) =>
      attempt(() => {
        const body = {
          ...settings,
          prompts: prompts.map((prompt) => (typeof prompt === 'string' ? { prompt } : prompt)),
        };
        const call = callOf(body, options);
        const headers = { ...call.headers, 'idempotency-key': idempotencyKey };
        return twiceIfLost(() => send('POST', JOBS, { ...call, headers, timeoutMs: options?.timeoutMs }));
      }),
    watch: (id, options = {}) => attempt(() => watch(send, id, options)),
    job: (id) => calls.json('GET', () => pathOf(id)),
    jobs: (query) => calls.json('GET', JOBS, { query }),
    cancel: (id) => calls.json('POST', () => `${pathOf(id)}/cancel` as const),
    retry: (id) => calls.json('POST', () => `${pathOf(id)}/retry` as const),
    remove: (id) => calls.done('DELETE', () => pathOf(id)),
  };
}
