import { fieldError } from '@mana/shared-hono';
import type { ChatMessage } from '../chat/request.ts';
import { readCallId } from './call-ids.ts';
import type { Piece } from './pieces.ts';

export type Part = Extract<ChatMessage['content'], unknown[]>[number];
export type CacheMark = ChatMessage['cache_control'];

interface Turn {
  message: ChatMessage;
  parts: Part[];
  /** Providers want the results of calls straight after them, whatever the client put in between. */
  results: ChatMessage[];
  /** Those of the results. Only a user's message may hold an image. */
  images: Part[];
}

export function textPart(text: string, mark?: CacheMark): Part {
  return mark ? { type: 'text', text, cache_control: mark } : { type: 'text', text };
}

export function imagePart(url: string, detail?: string, mark?: CacheMark): Part {
  return { type: 'image_url', image_url: { url, detail }, ...(mark && { cache_control: mark }) };
}

const saysSomething = (part: Part): boolean => part.type !== 'text' || part.text !== '';

/** A plain string where that loses nothing, since some providers take no other. */
function contentOf(parts: Part[]): string | Part[] {
  const [first = textPart('')] = parts;
  return parts.length <= 1 && first.type === 'text' && !first.cache_control ? first.text : parts;
}

/** Builds a chat's messages from another API's conversation, in an order that every provider takes. */
export class Conversation {
  private readonly turns: Turn[] = [];
  private readonly callers = new Map<string, Turn>();
  /** The assistant's turn, until anybody else speaks. */
  private answer: Turn | undefined;

  add(role: 'system' | 'developer' | 'user', parts: Part[]): void {
    const said = parts.filter(saysSomething);
    if (said.length === 0 && role !== 'user') return;
    this.answer = undefined;
    this.begin({ role }).parts = said;
  }

  /** Adds to what the assistant said. */
  addPiece(piece: Piece, mark?: CacheMark): void {
    this.answer ??= this.begin({ role: 'assistant' });
    const { message, parts } = this.answer;
    const addDetail = (detail: object): void => {
      message.reasoning_details ??= [];
      message.reasoning_details.push({ ...detail, index: message.reasoning_details.length });
    };
    const { text } = piece;
    if (piece.kind === 'hidden') addDetail(piece.detail);
    else if (piece.kind === 'thought') {
      if (text) message.reasoning = (message.reasoning ?? '') + text;
      message.reasoning_content = message.reasoning;
      if (piece.signature) addDetail({ type: 'reasoning.text', text, signature: piece.signature });
    } else if (piece.kind === 'call') {
      const call = readCallId(piece.id);
      message.tool_calls ??= [];
      message.tool_calls.push({ ...call, type: 'function', function: { name: piece.name, arguments: text } });
      if (mark) message.cache_control = mark;
      this.callers.set(call.id, this.answer);
    } else if (text) parts.push(textPart(text, mark));
  }

  addResult(callId: string, parts: Part[], failed?: boolean | null): void {
    this.answer = undefined;
    const { id } = readCallId(callId);
    const images = parts.filter(({ type }) => type === 'image_url');
    const texts = parts.filter((part) => part.type !== 'image_url' && saysSomething(part));
    if (texts.length === 0 && images.length > 0)
      texts.push(textPart('The result is the image that follows.'));
    // A result with no call stays where it is, for the provider to judge.
    const turn = this.callers.get(id) ?? this.begin({ role: 'assistant' });
    turn.results.push({
      role: 'tool',
      tool_call_id: id,
      content: contentOf(texts),
      is_error: failed || undefined,
    });
    turn.images.push(...images);
  }

  /** `field` is named where the conversation turns out to be empty. */
  toMessages(field: string): ChatMessage[] {
    const messages: ChatMessage[] = [];
    for (const { message, parts, results, images } of this.turns) {
      const isSilent = message.role === 'assistant' && parts.length === 0;
      message.content = isSilent ? null : contentOf(parts);
      // An answer that was cut off while it reasoned has nothing that providers take for a message.
      if (!isSilent || message.tool_calls) messages.push(message);
      for (const result of results) messages.push(result);
      if (images.length > 0) messages.push({ role: 'user', content: images });
    }
    if (messages.length === 0) throw fieldError(field, 'must hold a message');
    return messages;
  }

  private begin(message: ChatMessage): Turn {
    const turn = { message, parts: [], results: [], images: [] };
    this.turns.push(turn);
    return turn;
  }
}
