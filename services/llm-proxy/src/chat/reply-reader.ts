import type { Target } from '../catalog/catalog.ts';
import { likelyInput, likelyTokens, type PromptSize, reportedUsage, type Usage } from '../metering/usage.ts';
import type { Translator } from '../providers/dialect.ts';
import { badReply, type Failure } from '../providers/failure.ts';
import { asCount, asObject, asText, type JsonObject } from '../providers/json.ts';
import { ChoiceReader } from './choice-reader.ts';

const MAX_CHOICES = 128;
const UNREADABLE = badReply("the provider's answer has a shape that the proxy does not know");

export interface ReadChoice {
  index: number;
  /** A whole message, or a stream's delta. */
  part: JsonObject;
  logprobs: unknown;
  hasContent: boolean;
}

/**
 * Turns one reply, whole or chunk by chunk, into OpenAI's shape, and counts what it holds. Only known fields
 * are copied, because providers add their account ids and costs.
 */
export class ReplyReader {
  /** Those of the choices, in the order in which they began. */
  readonly indexes: number[] = [];
  private readonly readers: ChoiceReader[] = [];
  private readonly translator: Translator | undefined;
  private reported: Usage | undefined;
  private bytesWhenReported = 0;
  private bytes = 0;
  private pieces = 0;
  private head: JsonObject | undefined;

  constructor(
    private readonly target: Target,
    private readonly streamed: boolean,
    private readonly now: () => number,
  ) {
    this.translator = target.provider.dialect.replies?.();
  }

  /** Whether every choice has said how it ended. */
  get finished(): boolean {
    return this.readers.length > 0 && this.readers.every(({ finished }) => finished);
  }

  /** Set once the reply cannot be passed on whole. */
  get failure(): Failure | undefined {
    return this.readers.some(({ unreadable }) => unreadable) ? UNREADABLE : undefined;
  }

  read(sent: JsonObject): ReadChoice[] {
    const body = this.translator?.translate(sent) ?? sent;
    const given = Array.isArray(body.choices) ? body.choices : [];
    const choices: ReadChoice[] = [];
    for (const item of given) {
      const choice = asObject(item);
      if (choice) choices.push(this.readChoice(choice));
    }
    if (choices.length > 0) this.head ??= this.headOf(body);
    const usage = reportedUsage(body);
    if (usage) {
      // The last one counts: some providers repeat a running total.
      this.reported = usage;
      this.bytesWhenReported = this.bytes;
    }
    return choices;
  }

  /** A reply or chunk with the fields that they all share. */
  envelope(choices: JsonObject[]): JsonObject {
    return { ...this.head, choices };
  }

  finishReason(index: number): string {
    return this.readerOf(index)?.finishReason ?? 'stop';
  }

  stoppedAt(index: number): string | undefined {
    return this.readerOf(index)?.stoppedAt;
  }

  /** The provider's count where it covers all that was read, else an estimate. */
  usage(prompt: PromptSize, outputLimit: number): Usage {
    const { reported, bytes } = this;
    const covers =
      reported?.input && this.bytesWhenReported === bytes && (reported.output > 0 || bytes === 0);
    const hidesReasoning = this.translator?.hidesReasoning;
    if (covers) return { ...reported, hidesReasoning };
    // Each piece took a token, whatever the limit was.
    const likely = Math.max(this.pieces, Math.min(likelyTokens(bytes), outputLimit));
    return {
      ...reported,
      input: reported?.input || likelyInput(prompt, this.target),
      output: Math.max(reported?.output ?? 0, likely),
      estimated: true,
      hidesReasoning,
    };
  }

  private readerOf(index: number): ChoiceReader | undefined {
    return this.readers[this.indexes.indexOf(index)];
  }

  private headOf(body: JsonObject): JsonObject {
    return {
      id: asText(body.id) ?? `chatcmpl-${crypto.randomUUID()}`,
      object: this.streamed ? 'chat.completion.chunk' : 'chat.completion',
      created: Number.isInteger(body.created) ? body.created : Math.floor(this.now() / 1000),
      model: this.target.id,
      system_fingerprint: asText(body.system_fingerprint),
    };
  }

  private readChoice(choice: JsonObject): ReadChoice {
    const index = Math.min(asCount(choice.index) ?? 0, MAX_CHOICES);
    let reader = this.readerOf(index);
    if (!reader) {
      reader = new ChoiceReader(this.target.provider.quirks, this.streamed);
      this.readers.push(reader);
      this.indexes.push(index);
    }
    const { part, bytes, hasContent } = reader.read(choice);
    this.bytes += bytes;
    if (hasContent) this.pieces++;
    return { index, part, logprobs: choice.logprobs ?? undefined, hasContent };
  }
}
