import { z } from 'zod';
import { receipt } from '../chain/work.ts';
import type { WholeReply } from '../chat/completion.ts';
import type { Usage } from '../metering/usage.ts';
import { asCount, type JsonObject } from '../providers/json.ts';
import { newId } from '../translation/fields.ts';
import { type Piece, piecesOf } from '../translation/pieces.ts';
import { type ItemIds, plainId } from './item-ids.ts';
import type { ResponseRequest } from './request.ts';
import { type Toolbox, unwrapInput } from './toolbox.ts';

export const responseReply = z.looseObject({
  id: z.string(),
  object: z.literal('response'),
  created_at: z.int(),
  model: z.string(),
  status: z.enum(['completed', 'incomplete']),
  output: z.array(z.looseObject({ id: z.string(), type: z.string(), status: z.string() })),
  usage: z.looseObject({ input_tokens: z.int(), output_tokens: z.int(), total_tokens: z.int() }),
  mana: receipt,
});

export type Status = 'in_progress' | 'completed' | 'incomplete';

const INCOMPLETE: Record<string, string> = { length: 'max_output_tokens', content_filter: 'content_filter' };

/** The fields that say how a response ended. */
export function endingOf(finishReason: string, usage: Usage): JsonObject & { status: Status } {
  const reason = Object.hasOwn(INCOMPLETE, finishReason) ? INCOMPLETE[finishReason] : undefined;
  const { input, output, cacheRead = 0, outputDetails } = usage;
  return {
    status: reason ? 'incomplete' : 'completed',
    incomplete_details: reason ? { reason } : null,
    usage: {
      input_tokens: input,
      input_tokens_details: { cached_tokens: cacheRead },
      output_tokens: output,
      output_tokens_details: { reasoning_tokens: asCount(outputDetails?.reasoning_tokens) ?? 0 },
      total_tokens: input + output,
    },
  };
}

/** The one part of a message or of a reasoning item. */
export function partOf(kind: Piece['kind'], text: string): JsonObject {
  if (kind === 'refusal') return { type: 'refusal', refusal: text };
  return kind === 'text'
    ? { type: 'output_text', text, annotations: [], logprobs: [] }
    : { type: 'summary_text', text };
}

/** Words the response to one request. */
export class ResponseWriter {
  private readonly id = newId('resp');

  constructor(
    readonly request: ResponseRequest,
    readonly toolbox: Toolbox,
    readonly ids: ItemIds,
    private readonly createdAt: number,
  ) {}

  response(model: string, output: JsonObject[], state: JsonObject): JsonObject {
    const { request } = this;
    return {
      id: this.id,
      object: 'response',
      created_at: Math.floor(this.createdAt / 1000),
      model,
      output,
      error: null,
      incomplete_details: null,
      usage: null,
      ...state,
      instructions: request.instructions ?? null,
      max_output_tokens: request.max_output_tokens ?? null,
      metadata: request.metadata ?? {},
      parallel_tool_calls: request.parallel_tool_calls ?? true,
      store: false,
      temperature: request.temperature ?? null,
      text: { ...request.text, format: request.text?.format ?? { type: 'text' } },
      tool_choice: request.tool_choice ?? 'auto',
      tools: request.tools ?? [],
      top_p: request.top_p ?? null,
    };
  }

  /** With no `text`, the item as it is announced. */
  item(id: string, piece: Piece, status: Status, text?: string): JsonObject {
    if (piece.kind === 'call') {
      const { type, name, namespace } = this.toolbox.declared(piece.name);
      const call = { id, status, call_id: piece.id, name, namespace };
      return type === 'custom'
        ? { type: 'custom_tool_call', ...call, input: unwrapInput(text ?? '') }
        : { type: 'function_call', ...call, arguments: text ?? '' };
    }
    const parts = text ? [partOf(piece.kind, text)] : [];
    if (piece.kind === 'text' || piece.kind === 'refusal') {
      return { type: 'message', id, status, role: 'assistant', content: parts };
    }
    // A provider's signature must come back, also from a client that did not think to ask for it.
    const isSigned = piece.kind === 'hidden' || 'signature' in piece;
    // With `store: false`, Vercel's SDK drops reasoning that lacks it, but asks for it only of OpenAI's models.
    const { store, include } = this.request;
    const isWanted = isSigned || store === false || include?.includes('reasoning.encrypted_content');
    const sealed = isWanted && status !== 'in_progress' ? this.ids.holding(piece) : undefined;
    return { type: 'reasoning', id, status, summary: parts, encrypted_content: sealed };
  }

  whole(reply: WholeReply): JsonObject {
    const { reader, usage, target } = reply;
    const ending = endingOf(reader.finishReason(0), usage);
    const output = piecesOf(reply).map((piece, index, all) => {
      // No client refers to a call by its id.
      const id =
        this.request.store === false || piece.kind === 'call' ? plainId(piece) : this.ids.holding(piece);
      return this.item(id, piece, index === all.length - 1 ? ending.status : 'completed', piece.text);
    });
    return this.response(target.id, output, ending);
  }
}
