import { err, ok } from '@mana/shared-errors';
import type { Work } from '../chain/work.ts';
import { openAiUsage } from '../metering/usage.ts';
import { badReply } from '../providers/failure.ts';
import type { JsonObject } from '../providers/json.ts';
import { providerBody } from './provider-body.ts';
import { ReplyReader } from './reply-reader.ts';
import { type ChatRequest, survey } from './request.ts';

export const CHAT_PATH = '/chat/completions';

/** What the chain needs to know of a chat, streamed or not. */
export function chatDemands(request: ChatRequest): Omit<Work<unknown>, 'call'> {
  const cap = request.max_completion_tokens ?? request.max_tokens ?? undefined;
  const { needs, prompt } = survey(request);
  return {
    model: request.model,
    needs,
    prompt,
    output: { cap, choices: request.n ?? 1, reasoning: request.reasoning },
  };
}

/** A chat that is answered in one piece. */
export function completionWork(request: ChatRequest): Work<JsonObject> {
  const demands = chatDemands(request);
  return {
    ...demands,
    async call(turn) {
      const { exchange } = turn;
      const { target } = exchange;
      const reply = await exchange.postForJson(CHAT_PATH, providerBody(request, target, turn.outputCap));
      if (!reply.ok) return reply;

      const reader = new ReplyReader(target, false, exchange.outside.now);
      const choices = reader.read(reply.value);
      const usage = reader.usage(demands.prompt, turn.tab.outputLimit);
      turn.tab.count(usage);
      if (reader.failure) return err(reader.failure);
      if (!reader.finished && !choices.some(({ hasContent }) => hasContent)) {
        return err(badReply("the provider's reply holds no answer"));
      }
      const value = reader.envelope(
        choices.map(({ index, part, logprobs }) => ({
          index,
          message: part,
          logprobs: logprobs ?? null,
          finish_reason: reader.finishReason(index),
        })),
      );
      value.usage = openAiUsage(usage);
      return ok({ value, usage });
    },
  };
}
