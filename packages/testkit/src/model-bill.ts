import type { Json } from './http.ts';
import { outputCapOf, type ProviderKind } from './model-rules.ts';

export interface ModelUsage {
  prompt: number;
  completion: number;
  /** The part of `completion` that is reasoning, done before the first piece and never sent. */
  hidden?: number;
  /** The parts of `prompt` that came from the provider's cache, and went into it. */
  cacheRead?: number;
  cacheWrite?: number;
  /** What went into it for an hour, beside `cacheWrite`. Only Anthropic tells them apart. */
  cacheWriteHour?: number;
}

/** What a reply takes if it runs to its end, or to the request's output limit. */
export function wholeUsage(kind: ProviderKind, body: Json, scripted?: ModelUsage | false): ModelUsage {
  const usage = scripted || { prompt: 10, completion: 5 };
  const completion = body.messages ? Math.min(usage.completion, outputCapOf(kind, body)) : 0;
  return { ...usage, completion, hidden: Math.min(usage.hidden ?? 0, completion) };
}

/**
 * What a provider bills once it has sent this share of an answer. The prompt and the hidden reasoning are due
 * from the start, whether or not anyone stays to hear of them.
 */
export function billAt(whole: ModelUsage, share: number): ModelUsage {
  const { completion, hidden = 0 } = whole;
  return { ...whole, completion: hidden + Math.round((completion - hidden) * share) };
}

/** Only OpenRouter reports writes. */
export function cacheDetails(kind: ProviderKind, { cacheRead, cacheWrite }: ModelUsage): Json {
  if (cacheRead === undefined && cacheWrite === undefined) return undefined;
  return {
    cached_tokens: cacheRead ?? 0,
    ...(kind === 'openrouter' && { cache_write_tokens: cacheWrite ?? 0 }),
  };
}
