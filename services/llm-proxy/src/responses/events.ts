import { type AppError, namedEvent, toResponseError } from '@mana/shared-errors';
import { type Answer, type Receipt, receiptOf } from '../chain/work.ts';
import type { ReadChoice, ReplyReader } from '../chat/reply-reader.ts';
import type { StreamFormat } from '../chat/stream-format.ts';
import type { JsonObject } from '../providers/json.ts';
import { type Piece, Pieces, type Step } from '../translation/pieces.ts';
import { plainId } from './item-ids.ts';
import { endingOf, partOf, type ResponseWriter, type Status } from './reply.ts';

/** The names of the events that fill an item's one part, and of the fields that hold its place and its text. */
const MESSAGE = { part: 'content_part', place: { content_index: 0 } };
const PARTS = {
  text: { ...MESSAGE, stem: 'output_text', field: 'text' },
  refusal: { ...MESSAGE, stem: 'refusal', field: 'refusal' },
  thought: {
    part: 'reasoning_summary_part',
    place: { summary_index: 0 },
    stem: 'reasoning_summary_text',
    field: 'text',
  },
};

/** The events of one streamed response. */
export class ResponseEvents implements StreamFormat {
  private readonly pieces = new Pieces();
  private readonly output: JsonObject[] = [];
  private readonly referable: [id: string, piece: Piece][] = [];
  private model: string;
  private itemId = '';
  private sequence = 0;

  constructor(
    private readonly writer: ResponseWriter,
    private readonly needsCarrier: boolean,
  ) {
    this.model = writer.request.model ?? '';
  }

  opening(model: string | undefined): string {
    this.model = model ?? this.model;
    return this.report('created', { status: 'in_progress' }) + this.signOfLife();
  }

  /** A comment does not reset Codex's idle timer. */
  signOfLife(): string {
    return this.report('in_progress', { status: 'in_progress' });
  }

  content(deltas: readonly ReadChoice[]): string {
    return this.write(this.pieces.take(deltas), 'completed');
  }

  finish(answer: Answer<ReplyReader>): string {
    this.model = answer.target.id;
    const finishReason = answer.value.finishReason(0);
    const ending = endingOf(finishReason, answer.usage);
    const rest = this.write(this.pieces.end(finishReason), ending.status) + this.carrier();
    return rest + this.report(ending.status, { ...ending, mana: receiptOf(answer) });
  }

  failure(error: AppError, _requestId: string, mana: Receipt | undefined): string {
    this.model = mana?.model ?? this.model;
    const { open } = this;
    let rest = '';
    // Text is ended, so that the chat can go on from it. A call is not: clients run one as soon as it is done.
    if (open?.kind === 'call')
      this.output.push(this.writer.item(this.itemId, open, 'incomplete', this.sentOf(open)));
    else if (open) rest = this.write([{ at: 'end', piece: open, index: this.output.length }], 'incomplete');
    this.itemId = '';
    return (
      rest + this.carrier() + this.report('failed', { status: 'failed', error: toResponseError(error), mana })
    );
  }

  private get open(): Piece | undefined {
    return this.itemId ? this.pieces.open : undefined;
  }

  private event(type: string, fields: JsonObject): string {
    return namedEvent({ type: `response.${type}`, sequence_number: this.sequence++, ...fields });
  }

  /** OpenAI's client replaces all that it has gathered with this, so it holds the unfinished item too. */
  private report(type: string, state: JsonObject): string {
    const { open } = this;
    const unfinished = open ? [this.writer.item(this.itemId, open, 'in_progress', this.sentOf(open))] : [];
    return this.event(type, {
      response: this.writer.response(this.model, [...this.output, ...unfinished], state),
    });
  }

  /** A custom tool's text can be taken from its wrapping only once that is complete. */
  private sentOf(piece: Piece): string {
    return this.isCustom(piece) ? '' : piece.text;
  }

  private isCustom(piece: Piece): boolean {
    return piece.kind === 'call' && this.writer.toolbox.declared(piece.name).type === 'custom';
  }

  /** `status` is that of the last item, if it ends here. */
  private write(steps: Step[], status: Status): string {
    let text = '';
    for (const step of steps) {
      const { piece, index } = step;
      if (step.at === 'start') {
        this.itemId = plainId(piece);
        const item = this.writer.item(this.itemId, piece, 'in_progress');
        text += this.event('output_item.added', { output_index: index, item }) + this.within(step, item);
      } else if (step.at === 'more') text += this.within(step, {});
      else {
        const item = this.writer.item(
          this.itemId,
          piece,
          step === steps.at(-1) ? status : 'completed',
          piece.text,
        );
        text += this.within(step, item) + this.event('output_item.done', { output_index: index, item });
        this.output.push(item);
        if (piece.kind !== 'call') this.referable.push([this.itemId, piece]);
        this.itemId = '';
      }
    }
    return text;
  }

  /** The events between an item's `added` and its `done`. */
  private within(step: Step, item: JsonObject): string {
    const { piece } = step;
    const event = (type: string, fields: JsonObject): string =>
      this.event(type, { item_id: this.itemId, output_index: step.index, ...fields });
    if (this.isCustom(piece)) {
      if (step.at !== 'end') return '';
      const { input } = item;
      return (
        event('custom_tool_call_input.delta', { delta: input }) +
        event('custom_tool_call_input.done', { input })
      );
    }
    if (piece.kind === 'call') {
      if (step.at === 'more') return event('function_call_arguments.delta', { delta: step.text });
      return step.at === 'end'
        ? event('function_call_arguments.done', { name: item.name, arguments: piece.text })
        : '';
    }
    if (piece.kind === 'hidden' || !piece.text) return '';

    const { part, place, stem, field } = PARTS[piece.kind];
    const logprobs = piece.kind === 'text' ? [] : undefined;
    if (step.at === 'more') return event(`${stem}.delta`, { ...place, delta: step.text, logprobs });
    if (step.at === 'start') return event(`${part}.added`, { ...place, part: partOf(piece.kind, '') });
    return (
      event(`${stem}.done`, { ...place, [field]: piece.text, logprobs }) +
      event(`${part}.done`, { ...place, part: partOf(piece.kind, piece.text) })
    );
  }

  /** A reasoning item with no text, which clients keep and send back but do not show. */
  private carrier(): string {
    if (!this.needsCarrier || this.referable.length === 0) return '';
    const item = {
      type: 'reasoning',
      id: this.writer.ids.carrying(this.referable),
      status: 'completed',
      summary: [],
    };
    const fields = { output_index: this.output.push(item) - 1, item };
    return this.event('output_item.added', fields) + this.event('output_item.done', fields);
  }
}
