import { LRUCache } from 'lru-cache';
import { type Exchange, readText } from './exchange.ts';
import { asCount, asObject, asText, type JsonObject, parseObject } from './json.ts';
import type { ServedModel } from './provider.ts';
import { usualNameOf } from './quirks.ts';
import { send } from './send.ts';

/** Ollama's own, on a machine with less than 24 GiB of video memory. */
const DEFAULT_WINDOW = 4096;
const FRESH_MS = 60_000;

/** A call to Ollama's own API. A refusal has only an `error`. */
async function ask({ outside, target, signal }: Exchange, path: string, body?: object): Promise<JsonObject> {
  const { url, headers } = target.provider;
  const init = { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body), signal };
  const response = await send(outside, url.replace(/\/v1$/, path), init);
  return parseObject((await readText(response)) ?? '') ?? {};
}

async function whileLoaded(exchange: Exchange): Promise<number | undefined> {
  const { provider, name } = exchange.target;
  const { models } = await ask(exchange, '/api/ps');
  const wanted = usualNameOf(provider, name);
  const loaded = (Array.isArray(models) ? models : [])
    .map(asObject)
    .find((model) => usualNameOf(provider, asText(model?.name) ?? asText(model?.model) ?? '') === wanted);
  return asCount(loaded?.context_length) || undefined;
}

/** Undefined for a model that is not installed, which the chat itself then finds. */
async function learn(exchange: Exchange): Promise<number | undefined> {
  const running = await whileLoaded(exchange);
  if (running) return running;
  const model = exchange.target.name;
  const shown = await ask(exchange, '/api/show', { model });
  if (/^model .* not found/.test(asText(shown.error) ?? '')) return undefined;
  const info = asObject(shown.model_info) ?? {};
  const trained = asCount(info[`${info['general.architecture']}.context_length`]) || Number.POSITIVE_INFINITY;
  const own = Number(/^num_ctx\s+(\d+)/m.exec(asText(shown.parameters) ?? '')?.[1]);
  if (own) return Math.min(own, trained);
  // The server's setting shows only in a model that is loaded, which a request with no prompt brings about.
  await ask(exchange, '/api/generate', { model, stream: false });
  exchange.progressed();
  return (await whileLoaded(exchange)) ?? Math.min(DEFAULT_WINDOW, trained);
}

/** How many tokens Ollama gives each of its models. */
export class OllamaWindows {
  private readonly windows = new LRUCache<string, { tokens: number; at: number }>({ max: 256 });

  constructor(private readonly now: () => number) {}

  known({ provider, name }: ServedModel): number | undefined {
    const window = this.windows.get(usualNameOf(provider, name));
    return window && this.now() - window.at < FRESH_MS ? window.tokens : undefined;
  }

  /** For an Ollama that cannot be asked: what it last said, or else its default. */
  likely({ provider, name }: ServedModel): number {
    return this.windows.get(usualNameOf(provider, name))?.tokens ?? DEFAULT_WINDOW;
  }

  /** This may load the model, so it is asked in the provider's slot. It throws where the connection fails. */
  async find(exchange: Exchange): Promise<number | undefined> {
    const { target } = exchange;
    const known = this.known(target);
    if (known) return known;
    const tokens = await learn(exchange);
    if (tokens) this.windows.set(usualNameOf(target.provider, target.name), { tokens, at: this.now() });
    return tokens;
  }
}
