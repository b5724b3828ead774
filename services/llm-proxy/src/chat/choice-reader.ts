import { asObject, asText, type JsonObject } from '../providers/json.ts';
import { finishReasonOf, type Quirks } from '../providers/quirks.ts';
import { addParts, type Said } from './content-parts.ts';
import { ThoughtTags } from './thought-tags.ts';
import { type CallDelta, ToolCalls } from './tool-calls.ts';
import { WholeCharacters } from './whole-characters.ts';

/** Fields in which no answer can hide. */
const BESIDE_THE_ANSWER = [
  'role',
  'name',
  'channel',
  'reasoning_details',
  'extra_content',
  'provider_specific_fields',
];
const READ = ['content', 'reasoning', 'reasoning_content', 'refusal', 'tool_calls', 'function_call'];
/** Endings that explain why nothing was said. */
const CUT_OFF = ['length', 'content_filter'];

const holdsSomething = (value: unknown): boolean =>
  Boolean(typeof value === 'object' && value !== null ? Object.keys(value).length : asText(value));

const speaks = (delta: JsonObject | undefined): boolean =>
  READ.some((field) => holdsSomething(delta?.[field]));

export interface ReadPart {
  /** A whole message, or a stream's delta. */
  part: JsonObject;
  bytes: number;
  hasContent: boolean;
}

/** Reads one choice of a reply, whole or delta by delta. Only known fields are copied. */
export class ChoiceReader {
  /** The stop sequence that ended it, where the provider tells. */
  stoppedAt: string | undefined;
  private ending: string | undefined;
  private readonly calls: ToolCalls;
  private readonly thoughts: ThoughtTags | undefined;
  private readonly characters = { content: new WholeCharacters(), reasoning: new WholeCharacters() };
  private spoke = false;
  private garbled = false;
  /** Whether there was something that is not read, and that may have been the answer. */
  private passedOver = false;

  constructor(
    quirks: Quirks,
    private readonly streamed: boolean,
  ) {
    this.calls = new ToolCalls(streamed);
    this.thoughts = quirks.thoughtTags && new ThoughtTags();
  }

  get finished(): boolean {
    return this.ending !== undefined;
  }

  get finishReason(): string {
    return finishReasonOf(this.ending ?? 'stop', this.calls.any);
  }

  /** Whether what came so far would reach the client as less than the model said. */
  get unreadable(): boolean {
    if (this.garbled) return true;
    if (this.streamed && !this.finished) return false;
    if (CUT_OFF.includes(this.finishReason)) return false;
    return this.spoke ? !this.calls.allNamed : this.passedOver || this.finishReason !== 'stop';
  }

  read(choice: JsonObject): ReadPart {
    this.ending = asText(choice.finish_reason) ?? this.ending;
    this.stoppedAt ??= asText(choice.stop_reason);
    const isLast = !this.streamed || this.finished;
    const { given, isWhole } = this.messageOf(choice);
    const said = this.wordsOf(given, isLast);
    const calls = this.callsOf(given, isWhole);
    let written = said.content + said.reasoning + said.refusal;
    for (const { function: called } of calls) written += (called.name ?? '') + called.arguments;
    const bytes = Buffer.byteLength(written);
    const hasContent = bytes > 0 || calls.length > 0;
    this.spoke ||= hasContent;
    return { part: this.partOf(given, said, calls), bytes, hasContent };
  }

  /** With no field for what is absent: even one that is undefined slows the writing of each chunk. */
  private partOf(given: JsonObject, said: Said, calls: CallDelta[]): JsonObject {
    const part: JsonObject = this.streamed
      ? {}
      : { role: 'assistant', content: given.content === '' ? '' : null };
    if (said.content) part.content = said.content;
    if (said.refusal) part.refusal = said.refusal;
    if (said.reasoning) {
      // Under both names, because clients read one or the other.
      part.reasoning = said.reasoning;
      part.reasoning_content = said.reasoning;
    }
    const { reasoning_details: details, extra_content: extra } = given;
    if (Array.isArray(details) && details.length > 0) part.reasoning_details = details;
    if (calls.length > 0) part.tool_calls = calls;
    if (asObject(extra)) part.extra_content = extra;
    return part;
  }

  /** Some servers send an empty delta beside the message, or the text so far beside each delta. */
  private messageOf(choice: JsonObject): { given: JsonObject; isWhole: boolean } {
    const delta = asObject(choice.delta);
    const message = asObject(choice.message);
    const isWhole = !this.streamed || (message !== undefined && !this.spoke && !speaks(delta));
    const given = isWhole ? (message ?? delta) : delta;
    this.garbled ||= !given && holdsSomething(choice.delta);
    if (!this.spoke) {
      const unread = Object.keys(given ?? {}).filter(
        (field) => !READ.includes(field) && !BESIDE_THE_ANSWER.includes(field),
      );
      this.passedOver ||=
        unread.some((field) => holdsSomething(given?.[field])) ||
        holdsSomething(choice.text) ||
        (!given && (!this.streamed || holdsSomething(choice.message)));
    }
    return { given: given ?? {}, isWhole };
  }

  private callsOf(given: JsonObject, isWhole: boolean): CallDelta[] {
    const legacy = asObject(given.function_call);
    const listed =
      legacy && !holdsSomething(given.tool_calls) ? [{ index: 0, function: legacy }] : given.tool_calls;
    if (listed === undefined || listed === null) return [];
    const calls = this.calls.read(listed, isWhole);
    this.garbled ||= calls === undefined;
    return calls ?? [];
  }

  private wordsOf(given: JsonObject, isLast: boolean): Said {
    const said = { content: '', reasoning: '', refusal: asText(given.refusal) ?? '' };
    this.garbled ||= !addParts(said, 'content', given.content);
    // Where it comes in several places, it is the same each time.
    if (!addParts(said, 'reasoning', given.reasoning_content)) this.passedOver = true;
    if (!said.reasoning && !addParts(said, 'reasoning', given.reasoning)) this.passedOver = true;
    const split = this.thoughts?.split(said.content, isLast) ?? { content: said.content, reasoning: '' };
    return {
      content: this.characters.content.pass(split.content, isLast),
      reasoning: this.characters.reasoning.pass(said.reasoning + split.reasoning, isLast),
      refusal: said.refusal,
    };
  }
}
