import { err, ok } from '@mana/shared-errors';
import type { Target } from '../catalog/catalog.ts';
import type { Turn, Work } from '../chain/work.ts';
import type { EventStream } from '../event-stream.ts';
import type { PromptSize, Usage } from '../metering/usage.ts';
import { readChunks } from '../providers/chunks.ts';
import { failureWithin } from '../providers/error-reply.ts';
import { readText } from '../providers/exchange.ts';
import { badReply, CANCELLED, type Failure } from '../providers/failure.ts';
import { type JsonObject, parseObject } from '../providers/json.ts';
import { CHAT_PATH, chatDemands } from './completion.ts';
import { type ReadChoice, ReplyReader } from './reply-reader.ts';
import type { StreamFormat } from './stream-format.ts';
import { type Chat, sendChat } from './wishes.ts';

/** How long to wait for the usage once the answer is complete. */
const USAGE_WAIT_MS = 5000;
const MAX_EARLY_CHARACTERS = 1024 * 1024;
/** How far a caller may fall behind a provider that is not slowed down for them. */
const MAX_UNREAD_CHARACTERS = 4 * 1024 * 1024;

export interface Outlet {
  events: EventStream;
  format: StreamFormat;
  /** Called before the first write: from here on, this target is the one that answers. */
  begin(target: Target): void;
  /** Ends the stream of a caller who is too far behind, as if they had left. */
  drop(): void;
}

/** Some servers answer a request for a stream with one JSON body. */
async function* wholeBody(response: Response): AsyncGenerator<JsonObject[]> {
  yield [parseObject((await readText(response)) ?? '') ?? { error: true }];
}

/** Copies one provider's stream to the caller, from its first content on. The finish is left to the route. */
class Relay {
  readonly reader: ReplyReader;
  begun = false;
  private hasContent = false;
  private pending: ReadChoice[] = [];
  private early = 0;
  private unread = 0;
  private readonly introduced = new Set<number>();
  private usageWait: NodeJS.Timeout | undefined;

  constructor(
    private readonly turn: Turn,
    private readonly outlet: Outlet,
    private readonly choices: number,
    private readonly prompt: PromptSize,
  ) {
    this.reader = new ReplyReader(turn.exchange.target, true, turn.exchange.outside.now);
  }

  get usage(): Usage {
    return this.reader.usage(this.prompt, this.turn.tab.outputLimit);
  }

  /** Why the stream is not a complete answer, if it is not. */
  async run(response: Response): Promise<Failure | undefined> {
    const { exchange, tab } = this.turn;
    const { events } = this.outlet;
    const isJson = response.headers.get('content-type')?.startsWith('application/json');
    try {
      for await (const chunks of isJson || !response.body ? wholeBody(response) : readChunks(response.body)) {
        const failure = this.take(chunks);
        tab.count(this.usage);
        // What came with a failure is not begun with, so that the next entry may still answer.
        if (this.hasContent && (this.begun || !this.reader.failure)) this.flush();
        if (failure) return failure;
        if (this.reader.finished && this.reader.indexes.length >= this.choices) {
          this.usageWait ??= setTimeout(exchange.cut, USAGE_WAIT_MS);
        }
        // A provider that is held back gives up in the end, and its usage would never come.
        if (!events.full || tab.readsOn) continue;
        await events.room(exchange.signal);
        // A caller who reads nothing for a whole time-out has left, and the provider is not to blame.
        if (exchange.signal.aborted) return this.reader.finished ? undefined : CANCELLED;
        exchange.progressed();
      }
    } catch (error) {
      if (!this.reader.finished) return exchange.interruption(error);
    } finally {
      clearTimeout(this.usageWait);
    }
    return this.reader.finished ? undefined : badReply("the provider's stream ended before the answer did");
  }

  flush(): void {
    const { exchange, began } = this.turn;
    if (!this.begun) {
      this.begun = true;
      began();
      this.outlet.begin(exchange.target);
    }
    // A choice that said nothing still needs its role.
    for (const index of this.reader.indexes) {
      if (!this.introduced.has(index))
        this.queue({ index, part: {}, logprobs: undefined, hasContent: false });
    }
    const { events, format, drop } = this.outlet;
    const text = format.content(this.pending, this.reader);
    this.unread = events.full ? this.unread + text.length : 0;
    if (this.unread > MAX_UNREAD_CHARACTERS) drop();
    else events.write(text);
    this.pending = [];
  }

  private take(chunks: readonly JsonObject[]): Failure | undefined {
    const { exchange } = this.turn;
    let progressed = false;
    for (const chunk of chunks) {
      for (const choice of this.reader.read(chunk)) {
        const { part, hasContent } = choice;
        if (hasContent || part.reasoning_details || part.extra_content) this.queue(choice);
        this.hasContent ||= hasContent;
        progressed ||= hasContent;
      }
      const failure = failureWithin(exchange.target, chunk) ?? this.reader.failure;
      if (failure) return failure;
    }
    if (progressed) exchange.progressed();
    this.hasContent ||= this.early > MAX_EARLY_CHARACTERS;
    return undefined;
  }

  private queue(choice: ReadChoice): void {
    const { index, part, hasContent } = choice;
    if (!this.introduced.has(index)) {
      choice.part = { role: 'assistant', ...part };
      this.introduced.add(index);
    }
    this.pending.push(choice);
    if (!hasContent && !this.hasContent) this.early += JSON.stringify(choice).length;
  }
}

/** A streamed chat. Its value is the reader, which knows how each choice ended. */
export function streamWork(request: Chat, outlet: Outlet): Work<ReplyReader> {
  const demands = chatDemands(request);
  return {
    ...demands,
    async call(turn) {
      const response = await sendChat(request, turn, (body) => turn.exchange.post(CHAT_PATH, body));
      if (!response.ok) return response;
      const relay = new Relay(turn, outlet, request.n ?? 1, demands.prompt);
      const cut = await relay.run(response.value);
      if (cut && !relay.begun) return err(cut);
      relay.flush();
      return ok({ value: relay.reader, usage: relay.usage, cut });
    },
  };
}
