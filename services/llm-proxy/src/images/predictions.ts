import { readRetryAfter } from '../providers/error-reply.ts';
import { readText } from '../providers/exchange.ts';
import { asObject, asText, type JsonObject, parseObject } from '../providers/json.ts';
import type { Provider } from '../providers/provider.ts';
import { type Outside, send } from '../providers/send.ts';

const CALL_TIMEOUT_MS = 30_000;
const CANCEL_TIMEOUT_MS = 5000;
/** Allows for the difference between this server's clock and Replicate's. */
const CLOCK_MARGIN_MS = 60_000;
const MAX_PAGES = 20;

export interface Prediction {
  id: string;
  status: string;
  /** A link or a list of them, by model. */
  output: unknown;
  error: string;
}

/** What one question to Replicate brought. Without a status, it got no answer. */
interface Heard {
  status?: number;
  body?: JsonObject;
  retryAfterSeconds?: number;
}

/** A relay before Replicate, or a server that copies it, may have no list to ask. */
type Unlisted = 'no list' | 'no answer';

export function asPrediction(body: JsonObject | undefined): Prediction | undefined {
  const [id, status] = [asText(body?.id), asText(body?.status)];
  if (!id || !status || !/^[\w-]{1,200}$/.test(id)) return undefined;
  return { id, status, output: body?.output, error: JSON.stringify(body?.error ?? '') };
}

/** Replicate's calls that buy nothing. Their addresses are made here, since a reply's could lead the key away. */
export class Predictions {
  constructor(
    private readonly outside: Outside,
    private readonly provider: Provider,
  ) {}

  read(id: string, signal: AbortSignal): Promise<Heard> {
    return this.ask('GET', `/${id}`, signal);
  }

  /** The prediction as it then is, which may have succeeded just before. Undefined where that is not known. */
  async cancel(id: string): Promise<Prediction | undefined> {
    const signal = AbortSignal.timeout(CANCEL_TIMEOUT_MS);
    const cancelled = asPrediction((await this.ask('POST', `/${id}/cancel`, signal)).body);
    return cancelled ?? asPrediction((await this.read(id, signal)).body);
  }

  /** The account's predictions since then that have this prompt and seed, newest first. */
  async alike(input: JsonObject, since: number, signal: AbortSignal): Promise<JsonObject[] | Unlisted> {
    const found: JsonObject[] = [];
    let query = `?created_after=${new Date(since - CLOCK_MARGIN_MS).toISOString()}`;
    for (let page = 0; page < MAX_PAGES; page++) {
      const { status, body: { results, next } = {} } = await this.ask('GET', query, signal);
      if (!Array.isArray(results)) return status === 404 || status === 405 ? 'no list' : 'no answer';
      for (const listed of results.map((result) => asObject(result) ?? {})) {
        if (Date.parse(String(listed.created_at)) < since - CLOCK_MARGIN_MS) return found;
        const { prompt, seed } = asObject(listed.input) ?? {};
        if (prompt === input.prompt && seed === input.seed) found.push(listed);
      }
      query = URL.parse(asText(next) ?? '')?.search ?? '';
      if (!query) return found;
    }
    return 'no answer';
  }

  private async ask(method: string, path: string, until: AbortSignal): Promise<Heard> {
    const { url, headers } = this.provider;
    const signal = AbortSignal.any([until, AbortSignal.timeout(CALL_TIMEOUT_MS)]);
    try {
      const response = await send(this.outside, `${url}/predictions${path}`, { method, headers, signal });
      const body = parseObject((await readText(response)) ?? '');
      const retryAfterSeconds = readRetryAfter(response.headers.get('retry-after'), this.outside.now());
      return { status: response.status, body: response.ok ? body : undefined, retryAfterSeconds };
    } catch {
      return {};
    }
  }
}
