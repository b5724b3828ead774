import { err, ok } from '@mana/shared-errors';
import type { Target } from '../catalog/catalog.ts';
import type { Work } from '../chain/work.ts';
import { openAiUsage, type Usage } from '../metering/usage.ts';
import { badReply } from '../providers/failure.ts';
import type { JsonObject } from '../providers/json.ts';
import { type ReadChoice, ReplyReader } from './reply-reader.ts';
import { survey } from './request.ts';
import { type Chat, sendChat } from './wishes.ts';

export const CHAT_PATH = '/chat/completions';

/** What the chain needs to know of a chat, streamed or not. */
export function chatDemands(request: Chat): Omit<Work<unknown>, 'call'> {
  const cap = request.max_completion_tokens ?? request.max_tokens ?? undefined;
  const { needs, prompt } = survey(request);
  return {
    model: request.model,
    needs: request.hasWishes ? needs.filter((need) => need !== 'reasoning') : needs,
    prompt,
    output: { cap, choices: request.n ?? 1, reasoning: request.reasoning, streamed: request.stream },
  };
}

/** A provider's reply that came in one piece. */
export interface WholeReply {
  choices: ReadChoice[];
  reader: ReplyReader;
  usage: Usage;
  target: Target;
}

function asChatCompletion({ choices, reader, usage }: WholeReply): JsonObject {
  const value = reader.envelope(
    choices.map(({ index, part, logprobs }) => ({
      index,
      message: part,
      logprobs: logprobs ?? null,
      finish_reason: reader.finishReason(index),
    })),
  );
  value.usage = openAiUsage(usage);
  return value;
}

/** A chat that is answered in one piece, which `present` puts in the shape of the caller's API. */
export function completionWork(request: Chat, present = asChatCompletion): Work<JsonObject> {
  const demands = chatDemands(request);
  return {
    ...demands,
    async call(turn) {
      const { exchange } = turn;
      const { target } = exchange;
      const reply = await sendChat(request, turn, (body) => exchange.postForJson(CHAT_PATH, body));
      if (!reply.ok) return reply;

      const reader = new ReplyReader(target, false, exchange.outside.now);
      const choices = reader.read(reply.value);
      const usage = reader.usage(demands.prompt, turn.tab.outputLimit);
      turn.tab.count(usage);
      if (reader.failure) return err(reader.failure);
      if (!reader.finished && !choices.some(({ hasContent }) => hasContent)) {
        return err(badReply("the provider's reply holds no answer"));
      }
      return ok({ value: present({ choices, reader, usage, target }), usage });
    },
  };
}
