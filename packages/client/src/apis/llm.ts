import {
  AppError,
  type AsyncResult,
  type ErrorBody,
  isErrorCode,
  map,
  NetworkError,
} from '@mana/shared-errors';
import { createParser } from 'eventsource-parser';
import { asAppError, attempt } from '../transport/attempt.ts';
import type { Call, CallOptions, Send } from '../transport/http.ts';
import type { ManaSend, ReplyOf } from '../transport/routes.ts';
import { createCalls } from './calls.ts';
import {
  addFrame,
  type ChatAnswer,
  type ChatFrame,
  type ChatRequest,
  emptyAnswer,
  type ModelReceipt,
} from './chat.ts';

export interface LlmOptions extends CallOptions {
  /** Charge this space's pool. */
  spaceId?: string;
  /** Ask only models on the operator's own machines. */
  localOnly?: boolean;
}

export interface StreamOptions extends LlmOptions {
  onText(piece: string): void;
  onReasoning?(piece: string): void;
}

export type LlmModel = ReplyOf<'GET /v1/models'>['data'][number];

export interface LlmApi {
  chat(request: ChatRequest, options?: LlmOptions): AsyncResult<ChatAnswer>;
  /** Resolves at the end. An answer that was cut short is an error, with any `receipt` in its details. */
  stream(request: ChatRequest, options: StreamOptions): AsyncResult<ChatAnswer>;
  embed(
    request: { model: string; input: string | string[]; dimensions?: number },
    options?: LlmOptions,
  ): AsyncResult<ModelReceipt & { vectors: number[][] }>;
  /** The aliases and models that this user may ask for. */
  models(): AsyncResult<LlmModel[]>;
  aliases(): AsyncResult<{
    default: string | null;
    aliases: { name: string; description: string; chain: string[] }[];
  }>;
}

const CHAT = '/v1/chat/completions';
const ANSWER_TIMEOUT_MS = 15 * 60_000;

export function callOf<Body>(
  body: Body,
  { spaceId, localOnly, signal, timeoutMs = ANSWER_TIMEOUT_MS }: LlmOptions = {},
): Omit<Call, 'query'> & { body: Body } {
  const headers = {
    ...(spaceId && { 'x-mana-space': spaceId }),
    ...(localOnly && { 'x-mana-privacy': 'local' }),
  };
  return { body, headers, signal, timeoutMs };
}

export async function readText(response: Response, onText: (text: string) => void): Promise<void> {
  // React Native's own fetch has no body stream, and so gives the answer in one piece.
  if (!response.body) return onText(await response.text());
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      onText(decoder.decode(read.value, { stream: true }));
    }
  } finally {
    await reader.cancel().catch(() => undefined);
  }
}

async function readStream(response: Response, { onText, onReasoning }: StreamOptions): Promise<ChatAnswer> {
  const answer = emptyAnswer();
  let isComplete = false;

  function readEvent(data: string): void {
    isComplete ||= data === '[DONE]';
    if (isComplete) return;
    const frame: ChatFrame & Partial<ErrorBody> = JSON.parse(data);
    if (frame.error) {
      const { code, message, details, requestId } = frame.error;
      const known = isErrorCode(code) ? code : 'GENERATION_FAILED';
      throw new AppError(known, message, { details: { ...details, receipt: frame.mana }, requestId });
    }
    const part = addFrame(answer, frame);
    if (part.reasoning_content) onReasoning?.(part.reasoning_content);
    if (part.content) onText(part.content);
  }

  const parser = createParser({ onEvent: ({ data }) => readEvent(data) });
  await readText(response, (text) => {
    try {
      parser.feed(text);
    } catch (error) {
      // An app's failing callback is not a failing network.
      throw asAppError(error);
    }
  });
  if (!isComplete) throw new NetworkError('The connection ended before the answer did.');
  return answer;
}

export function createLlmApi(given: Send): LlmApi {
  const send: ManaSend = given;
  const calls = createCalls(given);
  return {
    chat: (request, options) =>
      attempt(async () => {
        const answer = emptyAnswer();
        addFrame(answer, await send('POST', CHAT, callOf({ ...request, stream: false }, options)));
        return answer;
      }),
    stream: (request, options) =>
      attempt(() => {
        const body = { ...request, stream: true, stream_options: { include_usage: true } };
        return send('POST', CHAT, callOf(body, options), (response) => readStream(response, options));
      }),
    async embed(request, options) {
      const reply = await calls.json(
        'POST',
        '/v1/embeddings',
        callOf({ ...request, encoding_format: 'float' as const }, options),
      );
      return map(reply, ({ data, mana }) => ({
        ...mana,
        vectors: data.map(({ embedding }) => embedding as number[]),
      }));
    },
    models: async () => map(await calls.json('GET', '/v1/models'), ({ data }) => data),
    aliases: () => calls.json('GET', '/v1/aliases'),
  };
}
