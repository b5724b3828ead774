import type { ChatRequest } from '../../chat/request.ts';
import type { MessagesBody } from './body.ts';
import { beganUnthinking } from './turns.ts';

const LEAST_BUDGET = 1024;
/** Anthropic's efforts, and the share of the output limit that stands for each where a model wants a budget. */
const SHARES = new Map([
  ['low', 0.2],
  ['medium', 0.5],
  ['high', 0.8],
  ['xhigh', 0.9],
  ['max', 0.9],
]);

/** Undefined where the request leaves it to the model. */
function wantsThinking({ reasoning, reasoning_effort }: ChatRequest): boolean | undefined {
  const effort = reasoning?.effort ?? reasoning_effort;
  if (reasoning?.enabled === false || effort === 'none') return false;
  return Boolean(effort || reasoning?.enabled || reasoning?.max_tokens) || undefined;
}

export function withEffort(body: MessagesBody, effort: string | undefined): MessagesBody {
  const format = body.output_config?.format;
  return { ...body, output_config: effort || format ? { effort, format } : undefined };
}

export function withoutSampling({ temperature, top_p, top_k, ...body }: MessagesBody): MessagesBody {
  return body;
}

/** The budget lies within the output limit, so it costs nothing beyond the hold. */
export function withBudget(body: MessagesBody, asked?: number): MessagesBody {
  const { max_tokens: limit, thinking, output_config: config } = body;
  const share = SHARES.get(config?.effort ?? (asked ? 'high' : 'medium')) ?? 0;
  const budget = Math.max(LEAST_BUDGET, asked && asked < limit ? asked : Math.floor(limit * share));
  const possible = budget < limit && !beganUnthinking(body.messages);
  return {
    ...withEffort(body, undefined),
    thinking: possible ? { ...thinking, type: 'enabled', budget_tokens: budget } : undefined,
  };
}

/** Adds what the chat asks of the reasoning: a budget where it names one, and else an effort. */
export function withThinking(body: MessagesBody, chat: ChatRequest): MessagesBody {
  const { reasoning } = chat;
  const wanted = wantsThinking(chat);
  if (wanted === false) return { ...body, thinking: { type: 'disabled' } };
  // Anthropic refuses thinking beside a forced call, or an answer that the caller has begun.
  const forced = body.tool_choice?.type === 'any' || body.tool_choice?.type === 'tool';
  if (!wanted || forced || body.messages.at(-1)?.role === 'assistant') return body;

  const effort = (reasoning?.effort ?? chat.reasoning_effort)?.replace('minimal', 'low');
  const adaptive = {
    ...withEffort(withoutSampling(body), effort && SHARES.has(effort) ? effort : undefined),
    thinking: { type: 'adaptive', display: reasoning?.exclude ? 'omitted' : 'summarized' },
  };
  return reasoning?.max_tokens ? withBudget(adaptive, reasoning.max_tokens) : adaptive;
}
