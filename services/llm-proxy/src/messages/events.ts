import { namedEvent, toAnthropicErrorBody } from '@mana/shared-errors';
import { receiptOf } from '../chain/work.ts';
import type { StreamFormat } from '../chat/stream-format.ts';
import type { JsonObject } from '../providers/json.ts';
import { type Piece, Pieces, type Step } from '../translation/pieces.ts';
import { blockOf, emptyMessage, stopOf, usageOf } from './reply.ts';
import type { MessageRequest } from './request.ts';

function deltaOf({ kind }: Piece, text: string): JsonObject {
  if (kind === 'call') return { type: 'input_json_delta', partial_json: text };
  return kind === 'thought' ? { type: 'thinking_delta', thinking: text } : { type: 'text_delta', text };
}

function eventsOf(step: Step): string {
  const { piece, index } = step;
  const more = (delta: JsonObject): string => namedEvent({ type: 'content_block_delta', index, delta });
  if (step.at === 'more') return more(deltaOf(piece, step.text));
  if (step.at === 'start')
    return namedEvent({ type: 'content_block_start', index, content_block: blockOf(piece, false) });
  const signature = piece.kind === 'thought' && piece.signature;
  return (
    (signature ? more({ type: 'signature_delta', signature }) : '') +
    namedEvent({ type: 'content_block_stop', index })
  );
}

/** The events of one streamed message. */
export function messageEvents(request: MessageRequest): StreamFormat {
  const pieces = new Pieces();
  return {
    opening: (model) =>
      namedEvent({ type: 'message_start', message: emptyMessage(model ?? request.model ?? '') }),
    signOfLife: () => namedEvent({ type: 'ping' }),
    content: (deltas) => pieces.take(deltas).map(eventsOf).join(''),
    finish(answer) {
      const rest = pieces.end(answer.value.finishReason(0)).map(eventsOf).join('');
      const ending = {
        type: 'message_delta',
        delta: stopOf(answer.value, pieces.all, request),
        usage: usageOf(answer.usage),
        mana: receiptOf(answer),
      };
      return rest + namedEvent(ending) + namedEvent({ type: 'message_stop' });
    },
    failure: (error, requestId, mana) => namedEvent({ ...toAnthropicErrorBody(error, requestId), mana }),
  };
}
