import { asCount, asObject, type JsonObject } from '../providers/json.ts';
import type { Amounts, CacheUse } from './price.ts';

const BYTES_PER_TOKEN = 4;
const LIKELY_IMAGE_TOKENS = 1000;

export interface Usage extends Amounts {
  /** The provider gave no count, or none for the last part. */
  estimated: boolean;
  /** There is reasoning that only the last count will show. */
  hidesReasoning?: boolean;
  /** Generated ones. */
  images?: number;
  inputDetails?: JsonObject;
  outputDetails?: JsonObject;
}

/** A prompt, before any model has counted it. */
export interface PromptSize {
  /** Of its text, in UTF-8. */
  bytes: number;
  /** The most tokens that a provider's template adds around that text. */
  framing: number;
  images: number;
  /** Those that the caller sent as tokens, not as text. */
  tokens?: number;
  /** Whether it asks for any part to be cached for an hour. */
  cachesForAnHour?: boolean;
}

type Model = { imageTokens: number };

/** No tokeniser makes more than one token of a byte. */
export function worstInput({ bytes, framing, images, tokens = 0 }: PromptSize, model: Model): number {
  return bytes + tokens + framing + images * model.imageTokens;
}

export function likelyInput({ bytes, images, tokens = 0 }: PromptSize, model: Model): number {
  return likelyTokens(bytes) + tokens + images * Math.min(LIKELY_IMAGE_TOKENS, model.imageTokens);
}

export function likelyTokens(bytes: number): number {
  return Math.ceil(bytes / BYTES_PER_TOKEN);
}

/** Under the names of OpenAI and OpenRouter, of Together, of DeepSeek, and of bridges to Anthropic. */
function cachedParts(usage: JsonObject): Pick<Amounts, CacheUse> {
  const details = asObject(usage.prompt_tokens_details) ?? {};
  const first = (...counts: unknown[]): number | undefined => counts.map(asCount).find(Boolean);
  const written = first(details.cache_write_tokens, usage.cache_creation_input_tokens);
  const forAnHour = asCount(asObject(usage.cache_creation)?.ephemeral_1h_input_tokens);
  return {
    cacheRead: first(
      details.cached_tokens,
      usage.cached_tokens,
      usage.prompt_cache_hit_tokens,
      usage.cache_read_input_tokens,
    ),
    cacheWrite: written && Math.max(0, written - (forAnHour ?? 0)),
    cacheWriteHour: forAnHour,
  };
}

/** The counts in a reply or chunk, wherever its provider puts them. Some send zeros for "not counted". */
export function reportedUsage(body: JsonObject): Usage | undefined {
  const usage = asObject(body.usage) ?? asObject(asObject(body.x_groq)?.usage);
  const completion = asCount(usage?.completion_tokens) ?? 0;
  const total = asCount(usage?.total_tokens) ?? 0;
  const input = asCount(usage?.prompt_tokens) || Math.max(0, total - completion);
  if (usage && (input || completion)) {
    return {
      input,
      // Gemini counts its thinking in the total only.
      output: Math.max(completion, total - input),
      ...cachedParts(usage),
      estimated: false,
      inputDetails: asObject(usage.prompt_tokens_details),
      outputDetails: asObject(usage.completion_tokens_details),
    };
  }
  // llama.cpp.
  const timings = asObject(body.timings);
  const read = asCount(timings?.prompt_n);
  const output = asCount(timings?.predicted_n);
  if (read === undefined || output === undefined) return undefined;
  const cacheRead = asCount(timings?.cache_n) ?? 0;
  return { input: read + cacheRead, output, cacheRead, estimated: false };
}

/** OpenRouter does not say for how long it has cached, so the request decides. */
export function withCacheSpan(usage: Usage, { cachesForAnHour }: PromptSize): Usage {
  if (!cachesForAnHour || usage.cacheWriteHour !== undefined) return usage;
  return { ...usage, cacheWrite: 0, cacheWriteHour: usage.cacheWrite };
}

export function openAiUsage({ input, output, inputDetails, outputDetails }: Usage): JsonObject {
  return {
    prompt_tokens: input,
    completion_tokens: output,
    total_tokens: input + output,
    prompt_tokens_details: inputDetails,
    completion_tokens_details: outputDetails,
  };
}
