import type { WholeReply } from '../chat/completion.ts';
import type { ReadChoice } from '../chat/reply-reader.ts';
import { asObject, asText, type JsonObject, parseObject } from '../providers/json.ts';
import { signedCallId } from './call-ids.ts';

export interface Call {
  kind: 'call';
  id: string;
  name: string;
  /** Its arguments, as JSON. */
  text: string;
}

/** One part of an answer: an item of the Responses API, or a block of the Messages API. */
export type Piece =
  | { kind: 'text' | 'refusal'; text: string }
  | { kind: 'thought'; text: string; signature?: string }
  /** Reasoning that only its provider can read, as an entry of `reasoning_details`. */
  | { kind: 'hidden'; text: ''; detail: JsonObject }
  | Call;

/** What happens next in a stream. A piece ends before the next one starts. */
export type Step = { piece: Piece; index: number } & ({ at: 'start' | 'end' } | { at: 'more'; text: string });

const objectsIn = (list: unknown): JsonObject[] =>
  Array.isArray(list) ? list.flatMap<JsonObject>((entry) => asObject(entry) ?? []) : [];

const mayGrow = (piece: Piece): boolean =>
  piece.kind === 'call' && !(piece.text.trimEnd().endsWith('}') && parseObject(piece.text));

/**
 * Sorts a chat's deltas into pieces that follow one another. A provider may mix the fragments of several calls,
 * so whatever comes after a call waits until its arguments are complete.
 */
export class Pieces {
  readonly all: Piece[] = [];
  private readonly calls: Call[] = [];
  private readonly unsent = new Map<Piece, string>();
  private ended = 0;
  private started = false;

  /** The piece that has started and not ended. */
  get open(): Piece | undefined {
    return this.started ? this.all[this.ended] : undefined;
  }

  take(deltas: readonly ReadChoice[]): Step[] {
    for (const { index, part } of deltas) {
      if (index !== 0) continue;
      this.takeReasoning(part);
      this.say('text', asText(part.content));
      this.say('refusal', asText(part.refusal));
      for (const call of objectsIn(part.tool_calls)) this.takeCall(call);
    }
    return this.advance(false);
  }

  end(finishReason: string): Step[] {
    // Clients parse the arguments, also of a tool that takes none. A call that was cut off must not pass for one.
    const whole = finishReason === 'tool_calls' ? this.calls : this.calls.slice(0, -1);
    for (const call of whole) if (!call.text.trim()) this.grow(call, '{}');
    return this.advance(true);
  }

  private takeReasoning(part: JsonObject): void {
    const details = objectsIn(part.reasoning_details);
    // The plain text repeats that of the details, but does not show where one signed thought ends.
    const inDetails = details.some(({ text }) => asText(text));
    if (!inDetails) this.say('thought', asText(part.reasoning));
    for (const { index: _index, ...detail } of details) {
      if (detail.type === 'reasoning.encrypted') this.all.push({ kind: 'hidden', text: '', detail });
      this.say('thought', asText(detail.text));
      const signature = asText(detail.signature);
      if (!signature) continue;
      const last = this.all.at(-1);
      if (last?.kind === 'thought' && !last.signature) last.signature = signature;
      else this.all.push({ kind: 'thought', text: '', signature });
    }
  }

  private say(kind: 'text' | 'refusal' | 'thought', text: string | undefined): void {
    if (!text) return;
    const last = this.all.at(-1);
    const piece: Piece = last?.kind === kind && !('signature' in last) ? last : { kind, text: '' };
    if (piece !== last) this.all.push(piece);
    this.grow(piece, text);
  }

  private takeCall({ index, id, function: called, extra_content: extra }: JsonObject): void {
    let call = typeof index === 'number' ? this.calls[index] : undefined;
    if (!call) {
      call = { kind: 'call', id: String(id), name: '', text: '' };
      this.calls.push(call);
      this.all.push(call);
    }
    const { name, arguments: text } = asObject(called) ?? {};
    if (this.all.indexOf(call) < this.ended) return;
    if (call !== this.open) call.id = signedCallId(call.id, extra);
    call.name += asText(name) ?? '';
    this.grow(call, asText(text) ?? '');
  }

  private grow(piece: Piece, text: string): void {
    piece.text += text;
    this.unsent.set(piece, (this.unsent.get(piece) ?? '') + text);
  }

  private advance(isLast: boolean): Step[] {
    const steps: Step[] = [];
    for (let piece = this.all[this.ended]; piece; piece = this.all[++this.ended]) {
      const index = this.ended;
      // A name can come in fragments too, and is whole once the arguments begin.
      if (!isLast && piece.kind === 'call' && !(piece.name && piece.text)) break;
      if (!this.started) steps.push({ at: 'start', piece, index });
      this.started = true;
      const text = this.unsent.get(piece);
      this.unsent.delete(piece);
      if (text) steps.push({ at: 'more', piece, index, text });
      if (!isLast && (piece === this.all.at(-1) || mayGrow(piece))) break;
      steps.push({ at: 'end', piece, index });
      this.started = false;
    }
    return steps;
  }
}

/** The pieces of a reply that came whole. */
export function piecesOf({ choices, reader }: WholeReply): Piece[] {
  const pieces = new Pieces();
  pieces.take(choices);
  pieces.end(reader.finishReason(0));
  return pieces.all;
}
