import { err, ok, type Result } from '@mana/shared-errors';
import { MIB } from '@mana/shared-hono';
import { addressOf } from './dialect.ts';
import { failureOfReply, failureWithin, readRetryAfter, saidBy } from './error-reply.ts';
import { badReply, CANCELLED, type Failure } from './failure.ts';
import { type JsonObject, parseObject } from './json.ts';
import { jsonText } from './json-text.ts';
import type { ServedModel } from './provider.ts';
import { causeOf, isSystemError, type Outside, send, wasDropped } from './send.ts';

/** Room for 2,048 embeddings of 3,072 numbers. */
const MAX_REPLY_BYTES = 128 * MIB;
/** A refusal is not billed, and names one thing at a time. */
const MAX_MENDS = 4;

/** The bytes of a reply, or undefined where there are more than `most`. */
export async function readBytes(response: Response, most: number): Promise<Buffer<ArrayBuffer> | undefined> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of response.body ?? []) {
    size += piece.length;
    if (size > most) return undefined;
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

/** The text of a reply, or undefined where it is too large. */
export async function readText(response: Response): Promise<string | undefined> {
  const length = response.headers.get('content-length');
  if (length !== null) return Number(length) > MAX_REPLY_BYTES ? undefined : response.text();
  return (await readBytes(response, MAX_REPLY_BYTES))?.toString();
}

/** What a call sets for itself, in place of the usual. */
export type PostInit = Pick<BunFetchRequestInit, 'headers' | 'body' | 'keepalive'>;

/** One call to a provider. It is cut when the caller leaves or the provider stays silent too long. */
export class Exchange<Model extends ServedModel = ServedModel> {
  private readonly controller = new AbortController();
  private readonly timer: NodeJS.Timeout;
  private timedOut = false;
  private answered = false;

  readonly cut = (): void => this.controller.abort();

  constructor(
    readonly outside: Outside,
    readonly target: Model,
    private readonly caller: AbortSignal,
  ) {
    this.timer = setTimeout(() => {
      this.timedOut = true;
      this.cut();
    }, target.provider.timeoutSeconds * 1000);
    caller.addEventListener('abort', this.cut);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Starts the wait for the provider again. */
  progressed(): void {
    this.timer.refresh();
  }

  /** A reply with a success status. Like the reading of its body, this throws where the connection fails. */
  async post(
    path: string,
    body: object,
    init?: PostInit,
    mends = MAX_MENDS,
  ): Promise<Result<Response, Failure>> {
    const { provider } = this.target;
    const response = await send(this.outside, addressOf(provider, path), {
      method: 'POST',
      headers: provider.headers,
      body: init?.body ?? (await jsonText(body)),
      signal: this.signal,
      ...init,
    });
    this.answered = true;
    if (response.ok) return ok(response);
    const retryAfterSeconds = readRetryAfter(response.headers.get('retry-after'), this.outside.now());
    const text = (await readText(response)) ?? '';
    const failure = failureOfReply(this.target, response.status, parseObject(text));
    failure.said ??= saidBy(provider, text);
    const refusal = failure.reason === 'refused' && mends > 0 && failure.error?.message;
    const mended = refusal && provider.dialect.mend?.(body, refusal);
    return mended ? this.post(path, mended, init, mends - 1) : err({ ...failure, retryAfterSeconds });
  }

  async postForJson(path: string, body: object, init?: PostInit): Promise<Result<JsonObject, Failure>> {
    const response = await this.post(path, body, init);
    if (!response.ok) return response;
    const reply = parseObject((await readText(response.value)) ?? '');
    if (!reply) return err(badReply("the provider's reply is not JSON: check its url"));
    const failure = failureWithin(this.target, reply);
    return failure ? err(failure) : ok(reply);
  }

  /** What a throw during this call means. */
  interruption(error?: unknown): Failure {
    const { timeoutSeconds, whenDown } = this.target.provider;
    if (this.caller.aborted) return CANCELLED;
    if (this.timedOut)
      return { reason: 'timeout', message: `the provider was silent for ${timeoutSeconds} s` };
    const cause = causeOf(error);
    if (this.answered) return { ...badReply("the provider's reply broke off"), cause };
    // A request can crash a server, or be too large for it. An error that the system did not name is ours.
    const blames = wasDropped(error) || !isSystemError(error) ? undefined : 'provider';
    return { reason: 'unreachable', message: `the provider cannot be reached: ${whenDown}`, cause, blames };
  }

  close(): void {
    clearTimeout(this.timer);
    this.caller.removeEventListener('abort', this.cut);
  }
}
