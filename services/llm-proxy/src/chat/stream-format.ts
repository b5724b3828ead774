import { type AppError, toOpenAiErrorBody } from '@mana/shared-errors';
import { type Answer, type Receipt, receiptOf } from '../chain/work.ts';
import { frame, KEEP_ALIVE } from '../event-stream.ts';
import { openAiUsage } from '../metering/usage.ts';
import type { ReadChoice, ReplyReader } from './reply-reader.ts';
import type { ChatRequest } from './request.ts';

/** How one API words one stream. Each method gives the text to send. */
export interface StreamFormat {
  /** The model is unknown while another entry of the chain could still answer. */
  opening(model: string | undefined): string;
  signOfLife(): string;
  /** Gets only the deltas of the entry that answers. */
  content(deltas: readonly ReadChoice[], reader: ReplyReader): string;
  /** Is sent last, when no error can follow it and the charge has been made. */
  finish(answer: Answer<ReplyReader>): string;
  failure(error: AppError, requestId: string, mana: Receipt | undefined): string;
}

/** The chunks of a chat completion. */
export function chunkFormat(request: ChatRequest): StreamFormat {
  /** A chunk's text up to its choices, which come last. It is the same in all. */
  let head: string | undefined;
  return {
    opening: () => '',
    signOfLife: () => KEEP_ALIVE,
    content(deltas, reader) {
      head ??= `data: ${JSON.stringify(reader.envelope([])).slice(0, -']}'.length)}`;
      let text = '';
      for (const { index, part, logprobs } of deltas) {
        text += `${head}${JSON.stringify({ index, delta: part, logprobs, finish_reason: null })}]}\n\n`;
      }
      return text;
    },
    finish(answer) {
      const reader = answer.value;
      const mana = receiptOf(answer);
      const choices = reader.indexes.map((index) => ({
        index,
        delta: {},
        finish_reason: reader.finishReason(index),
      }));
      const usage = request.stream_options?.include_usage
        ? frame({ ...reader.envelope([]), usage: openAiUsage(answer.usage), mana })
        : '';
      return `${frame({ ...reader.envelope(choices), mana })}${usage}data: [DONE]\n\n`;
    },
    failure: (error, requestId, mana) => frame({ ...toOpenAiErrorBody(error, requestId), mana }),
  };
}
