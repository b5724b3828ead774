import { fieldError } from '@mana/shared-hono';
import type { ChatRequest } from '../chat/request.ts';
import type { Chat } from '../chat/wishes.ts';
import { Conversation, imagePart, type Part, textPart } from '../translation/conversation.ts';
import type { Piece } from '../translation/pieces.ts';
import type { ItemIds } from './item-ids.ts';
import type { InputItem, InputPart, ResponseRequest } from './request.ts';
import { type Toolbox, wrapInput } from './toolbox.ts';

const UNKNOWN_ITEM =
  "cannot be read: its answer was stopped, has lost its reasoning items, or is another user's or server's. " +
  'Mana stores no items: send the item itself, which @ai-sdk/openai does with ' +
  'providerOptions: { openai: { store: false } }';

function partOf(part: InputPart): Part {
  if (part.type === 'input_image') return imagePart(part.image_url, part.detail ?? undefined);
  return textPart(part.type === 'refusal' ? part.refusal : part.text);
}

/** Another vendor's `encrypted_content` means nothing here, and the readable text takes its place. */
function thoughtOf(item: Extract<InputItem, { type: 'reasoning' }>, ids: ItemIds): Piece {
  const sealed = item.encrypted_content ? ids.take(item.encrypted_content) : undefined;
  const texts = item.content?.length ? item.content : (item.summary ?? []);
  return sealed ?? { kind: 'thought', text: texts.map(({ text }) => text).join('\n\n') };
}

function messagesOf(request: ResponseRequest, toolbox: Toolbox, ids: ItemIds): ChatRequest['messages'] {
  const conversation = new Conversation();
  conversation.add('system', [textPart(request.instructions ?? '')]);
  // A carrier comes after the items that it holds.
  const carriers = new Set(
    request.input.filter((item) => item.type === 'item_reference' && ids.unload(item.id)),
  );

  for (const [index, item] of request.input.entries()) {
    switch (item.type) {
      case undefined:
      case 'message': {
        const parts = item.content.map(partOf);
        if (item.role !== 'user' && parts.some(({ type }) => type === 'image_url')) {
          throw fieldError(['input', index, 'content'], "can hold an image only in a user's message");
        }
        if (item.role !== 'assistant') conversation.add(item.role, parts);
        else
          for (const part of parts)
            if (part.type === 'text') conversation.addPiece({ kind: 'text', text: part.text });
        break;
      }
      case 'function_call':
      case 'custom_tool_call': {
        const text = item.type === 'function_call' ? item.arguments : wrapInput(item.input);
        conversation.addPiece({ kind: 'call', id: item.call_id, name: toolbox.flatName(item), text });
        break;
      }
      case 'function_call_output':
      case 'custom_tool_call_output':
        conversation.addResult(item.call_id, item.output.map(partOf));
        break;
      case 'reasoning':
        conversation.addPiece(thoughtOf(item, ids));
        break;
      case 'item_reference': {
        if (carriers.has(item)) break;
        const piece = ids.take(item.id);
        if (!piece) throw fieldError(['input', index, 'id'], UNKNOWN_ITEM);
        conversation.addPiece(piece);
        break;
      }
      default:
    }
  }
  return conversation.toMessages('input');
}

function formatOf({ text }: ResponseRequest): ChatRequest['response_format'] {
  if (text?.format?.type !== 'json_schema') {
    return text?.format?.type === 'json_object' ? { type: 'json_object' } : undefined;
  }
  const { type, ...schema } = text.format;
  return { type, json_schema: schema };
}

export function toChat(request: ResponseRequest, toolbox: Toolbox, ids: ItemIds): Chat {
  const effort = request.reasoning?.effort;
  return {
    model: request.model,
    messages: messagesOf(request, toolbox, ids),
    stream: request.stream,
    max_tokens: request.max_output_tokens,
    temperature: request.temperature,
    top_p: request.top_p,
    ...toolbox.chatFields(request),
    response_format: formatOf(request),
    reasoning: effort ? { effort } : undefined,
    reasoning_effort: effort,
    verbosity: request.text?.verbosity,
    hasWishes: true,
  };
}
