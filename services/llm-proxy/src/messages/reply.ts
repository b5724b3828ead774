import { z } from 'zod';
import { receipt } from '../chain/work.ts';
import type { WholeReply } from '../chat/completion.ts';
import type { ReplyReader } from '../chat/reply-reader.ts';
import type { Usage } from '../metering/usage.ts';
import { type JsonObject, parseObject } from '../providers/json.ts';
import { newId } from '../translation/fields.ts';
import { type Piece, piecesOf } from '../translation/pieces.ts';
import { packRedacted } from './redacted.ts';
import type { MessageRequest } from './request.ts';

export const messageReply = z.object({
  id: z.string(),
  type: z.literal('message'),
  role: z.literal('assistant'),
  model: z.string(),
  content: z.array(z.looseObject({ type: z.string() })),
  stop_reason: z.string(),
  stop_sequence: z.string().nullable(),
  usage: z.looseObject({ input_tokens: z.int(), output_tokens: z.int() }),
  mana: receipt,
});

/** The input must be an object. An empty one in place of broken JSON could run the tool with its defaults. */
function inputOf(text: string): JsonObject {
  return (text.trimStart().startsWith('{') && parseObject(text)) || { INVALID_JSON: text };
}

/** A piece as a block: whole, or as a stream announces it. */
export function blockOf(piece: Piece, isWhole: boolean): JsonObject {
  const text = isWhole ? piece.text : '';
  if (piece.kind === 'hidden') return { type: 'redacted_thinking', data: packRedacted(piece.detail) };
  if (piece.kind === 'call')
    return { type: 'tool_use', id: piece.id, name: piece.name, input: isWhole ? inputOf(text) : {} };
  if (piece.kind === 'thought')
    return { type: 'thinking', thinking: text, signature: (isWhole && piece.signature) || '' };
  return { type: 'text', text };
}

export function stopOf(reader: ReplyReader, pieces: readonly Piece[], request: MessageRequest): JsonObject {
  const finishReason = reader.finishReason(0);
  const has = (wanted: Piece['kind']): boolean => pieces.some(({ kind }) => kind === wanted);
  let reason = has('call') ? 'tool_use' : 'end_turn';
  if (finishReason === 'content_filter' || has('refusal')) reason = 'refusal';
  if (finishReason === 'length') reason = 'max_tokens';
  const sequence =
    reason === 'end_turn' && request.stop_sequences?.find((text) => text === reader.stoppedAt(0));
  return { stop_reason: sequence ? 'stop_sequence' : reason, stop_sequence: sequence || null };
}

/** Anthropic's `input_tokens` leaves out what was read from the cache or written to it. */
export function usageOf(usage: Omit<Usage, 'estimated'>): JsonObject {
  const { input, output, cacheRead = 0, cacheWrite = 0, cacheWriteHour = 0 } = usage;
  return {
    input_tokens: Math.max(0, input - cacheRead - cacheWrite - cacheWriteHour),
    cache_read_input_tokens: cacheRead,
    cache_creation_input_tokens: cacheWrite + cacheWriteHour,
    output_tokens: output,
  };
}

export function emptyMessage(model: string): JsonObject {
  return {
    id: newId('msg'),
    type: 'message',
    role: 'assistant',
    model,
    content: [],
    stop_reason: null,
    stop_sequence: null,
    usage: usageOf({ input: 0, output: 0 }),
  };
}

export function wholeMessage(reply: WholeReply, request: MessageRequest): JsonObject {
  const { reader, usage, target } = reply;
  const pieces = piecesOf(reply);
  return {
    ...emptyMessage(target.id),
    content: pieces.map((piece) => blockOf(piece, true)),
    ...stopOf(reader, pieces, request),
    usage: usageOf(usage),
  };
}
