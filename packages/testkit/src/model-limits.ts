import type { Json } from './http.ts';
import { errorReply } from './model-replies.ts';
import { outputCapOf, type ProviderKind } from './model-rules.ts';

export interface ModelLimits {
  /** A longer prompt is refused in the provider's own words. Ollama cuts it instead, by default at 4,096. */
  contextWindow?: number;
  /** As on Groq's free plan, the prompt and the output limit together may not pass this. */
  tokensPerMinute?: number;
  /** A higher output limit is refused. */
  maxOutput?: number;
}

const GEMINI_INPUTS = 100;

const textOf = (content: Json): string =>
  Array.isArray(content) ? content.map(({ text }) => text ?? '').join('') : (content ?? '');

export const promptTokensOf = ({ system, messages }: Json): number =>
  Math.ceil([system, ...messages.map(({ content }: Json) => content)].map(textOf).join('').length / 4);

const reply = (status: number, body: Json): Response => Response.json(body, { status });

function overflow(kind: ProviderKind, tokens: number, window: number): Response {
  if (kind === 'gemini') {
    return errorReply(
      kind,
      400,
      `The input token count (${tokens}) exceeds the maximum number of tokens allowed (${window}).`,
    );
  }
  if (kind === 'anthropic')
    return errorReply(kind, 400, `prompt is too long: ${tokens} tokens > ${window} maximum`);
  if (kind === 'llamacpp') {
    const message = 'the request exceeds the available context size, try increasing it';
    return reply(400, { error: { code: 400, type: 'exceed_context_size_error', message } });
  }
  if (kind === 'openai' || kind === 'groq') {
    const error = { type: 'invalid_request_error', param: 'messages', code: 'context_length_exceeded' };
    return reply(400, { error: { ...error, message: 'Shorten the messages.' } });
  }
  const message = `This model's maximum context length is ${window} tokens. However, you requested ${tokens} tokens.`;
  return errorReply(kind, kind === 'together' ? 422 : 400, message);
}

function aboveMaxOutput(kind: ProviderKind, cap: number, most: number): Response {
  const messages: Partial<Record<ProviderKind, string>> = {
    anthropic: `max_tokens: ${cap} > ${most}, which is the maximum allowed number of output tokens`,
    groq: `\`max_completion_tokens\` must be less than or equal to \`${most}\``,
    openrouter: `This request requires more credits. You requested up to ${cap} tokens, but can only afford ${most}.`,
  };
  const usual = `max_tokens is too large: ${cap}. This model supports at most ${most} completion tokens.`;
  return errorReply(kind, kind === 'openrouter' ? 402 : 400, messages[kind] ?? usual);
}

/** The reply of a provider that cannot take so large a chat, if it cannot. */
export function chatLimitReply(kind: ProviderKind, limits: ModelLimits, body: Json): Response | undefined {
  const { contextWindow = Infinity, tokensPerMinute = Infinity, maxOutput = Infinity } = limits;
  const prompt = promptTokensOf(body);
  const cap = outputCapOf(kind, body);
  if (Number.isFinite(cap) && cap > maxOutput) return aboveMaxOutput(kind, cap, maxOutput);
  const total = prompt + (Number.isFinite(cap) ? cap : 0);
  // OpenRouter wants room for the whole output limit too.
  const needed = kind === 'openrouter' ? total : prompt;
  if (kind !== 'ollama' && needed > contextWindow) return overflow(kind, needed, contextWindow);
  if (total <= tokensPerMinute) return undefined;
  const message = `Request too large for model \`${body.model}\` on tokens per minute (TPM): Limit ${tokensPerMinute}, Requested ${total}.`;
  return reply(kind === 'groq' ? 413 : 429, {
    error: { message, type: 'tokens', code: 'rate_limit_exceeded' },
  });
}

export function embeddingsLimitReply(kind: ProviderKind, { input }: Json): Response | undefined {
  const tooMany = kind === 'gemini' && Array.isArray(input) && input.length > GEMINI_INPUTS;
  return tooMany ? errorReply(kind, 400, `at most ${GEMINI_INPUTS} requests can be in one batch`) : undefined;
}
