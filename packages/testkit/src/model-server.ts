import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { type Json, serve, type TestServer } from './http.ts';
import { anthropicGate, messagesReply } from './model-anthropic.ts';
import { billAt, type ModelUsage, wholeUsage } from './model-bill.ts';
import { chatLimitReply, embeddingsLimitReply, type ModelLimits } from './model-limits.ts';
import { OllamaModels } from './model-ollama.ts';
import { chatReply, embeddingsReply, errorReply, type ModelReply } from './model-replies.ts';
import { type ProviderKind, refusalOf } from './model-rules.ts';
import { scratchFolder } from './scratch.ts';

export type { ModelReply, ProviderKind };

export interface ModelRequest {
  path: string;
  headers: Headers;
  body: Json;
  /** Whether the connection closed before the reply had ended. */
  cancelled: boolean;
  /** Whether Ollama dropped a part of the prompt. */
  cut?: boolean;
  /** What the provider bills so far. Only a stream stops costing when its connection closes; an error is free. */
  billed?: ModelUsage;
}

type Script =
  ModelReply | Response | ((request: ModelRequest) => ModelReply | Response | Promise<ModelReply>);

export interface ModelServerOptions extends ModelLimits {
  /** Whose rules and habits it has. Defaults to `openai`. */
  kind?: ProviderKind;
  /** The only key it takes. Without one, it takes any request. */
  key?: string;
  /** The models it has. Without a list, it has every model. */
  models?: string[];
  /** What it answers when nothing is queued. Defaults to "Hello from the model.", 10 tokens in and 5 out. */
  reply?: Script;
  /** The `num_ctx` of those of Ollama's models that have their own. */
  ownWindows?: Record<string, number>;
  port?: number;
}

export interface ModelServer extends TestServer {
  /** A provider's `url` in LLM_CONFIG: it ends in `/v1`. */
  baseUrl: string;
  /** The last thousand chat and embedding requests, oldest first. */
  requests: ModelRequest[];
  /** Queues replies, each for one request. */
  next(...replies: Script[]): void;
  /** Sets what it answers when nothing is queued. */
  always(reply: Script): void;
  /** Forgets requests and scripts. */
  reset(): void;
}

const KEPT_REQUESTS = 1000;

/**
 * A model server that refuses what the real provider refuses.
 *
 * @example
 * const model = startModelServer();
 * const stack = await startStack({ LLM_CONFIG: writeLlmConfig(llmConfigFor(model)) });
 * model.next({ status: 500 }, { text: 'Hi', usage: { prompt: 3, completion: 1 } });
 */
export function startModelServer(options: ModelServerOptions = {}): ModelServer {
  const { kind = 'openai', key, models } = options;
  const requests: ModelRequest[] = [];
  const queued: Script[] = [];
  const ollama = kind === 'ollama' ? new OllamaModels(options.contextWindow, options.ownWindows) : undefined;
  let usual = options.reply ?? {};

  const server = serve(async (request) => {
    const path = new URL(request.url).pathname;
    const isAnthropic = kind === 'anthropic';
    const atTheGate = isAnthropic && anthropicGate(request, options);
    if (atTheGate) return atTheGate;
    if (!isAnthropic && key !== undefined && request.headers.get('authorization') !== `Bearer ${key}`) {
      return kind === 'gemini'
        ? errorReply(kind, 400, 'API key not valid. Please pass a valid API key.')
        : errorReply(kind, 401, `Incorrect API key provided: ${request.headers.get('authorization')}`);
    }
    if (request.method === 'GET' && path === '/v1/models') {
      return Response.json({ object: 'list', data: (models ?? []).map((id) => ({ id, object: 'model' })) });
    }
    const isChat = path === (isAnthropic ? '/v1/messages' : '/v1/chat/completions');
    if (request.method !== 'POST' || !(isChat || path === '/v1/embeddings')) {
      return (
        (await ollama?.answer(request, path, models)) ?? new Response('404 page not found', { status: 404 })
      );
    }

    const body: Json = await request.json();
    const seen: ModelRequest = { path, headers: request.headers, body, cancelled: false };
    if (requests.push(seen) > KEPT_REQUESTS) requests.shift();
    request.signal.addEventListener('abort', () => {
      seen.cancelled = true;
    });
    if (models && !models.includes(body.model))
      return errorReply(kind, 404, `model '${body.model}' not found`);
    const refusal = isChat ? refusalOf(kind, body) : undefined;
    if (refusal) return errorReply(kind, kind === 'mistral' ? 422 : 400, refusal);
    const tooLarge = isChat ? chatLimitReply(kind, options, body) : embeddingsLimitReply(kind, body);
    if (tooLarge) return tooLarge;
    if (ollama && isChat) seen.cut = ollama.cuts(body);

    const script = queued.shift() ?? usual;
    const reply = typeof script === 'function' ? await script(seen) : script;
    if (reply instanceof Response) return reply;
    const bill = (share: number): void => {
      if (!reply.status && !seen.cancelled) seen.billed = billAt(wholeUsage(kind, body, reply.usage), share);
    };
    bill(body.stream ? 0 : 1);
    await reply.wait;
    if (reply.status) return errorReply(kind, reply.status, reply.message ?? 'It went wrong.', reply.headers);
    if (isAnthropic) return messagesReply(body, reply, bill);
    return isChat ? chatReply(kind, body, reply, bill) : embeddingsReply(body, reply);
  }, options.port);

  return {
    ...server,
    baseUrl: `${server.url}/v1`,
    requests,
    next: (...replies) => void queued.push(...replies),
    always(reply) {
      usual = reply;
    },
    reset() {
      requests.length = 0;
      queued.length = 0;
      ollama?.unload();
      usual = options.reply ?? {};
    },
  };
}

/**
 * One provider, `test`. `test/free` costs nothing. `test/paid`, which `mana/fast-text` and the default name,
 * costs 100 in and 200 out, so the usual reply costs 0.002 credits.
 */
export function llmConfigFor({ baseUrl }: Pick<ModelServer, 'baseUrl'>): object {
  return {
    providers: { test: { url: baseUrl, local: true, restSeconds: 1 } },
    models: {
      'test/paid': { input: 100, output: 200, maxOutput: 1000 },
      'test/free': { input: 0, output: 0 },
    },
    aliases: { 'mana/fast-text': { description: 'Short answers', chain: ['test/paid'] } },
    default: 'mana/fast-text',
  };
}

/** Writes a file for `LLM_CONFIG`, and gives its path. */
export function writeLlmConfig(config: object, path: string = join(scratchFolder(), 'llm.yaml')): string {
  writeFileSync(path, stringify(config, { aliasDuplicateObjects: false }));
  return path;
}
