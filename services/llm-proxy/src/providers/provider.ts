import { anthropic } from './anthropic/dialect.ts';
import { type Dialect, openAi } from './dialect.ts';
import { OllamaWindows } from './ollama-window.ts';
import { ProviderBreaker } from './provider-breaker.ts';
import type { ProviderKind, Quirks } from './quirks.ts';
import { type SlotLimits, Slots } from './slots.ts';

export interface ProviderSettings extends SlotLimits {
  name: string;
  kind: ProviderKind;
  quirks: Quirks;
  url: string;
  keyEnv: string | undefined;
  key: string | undefined;
  local: boolean;
  /** The longest wait for a whole reply, or for the next piece of a stream. */
  timeoutSeconds: number;
  restSeconds: number;
  /** Writes and bills a reply that is not streamed to its end, even after the connection has closed. */
  finishesReplies: boolean;
  /** The origins, beside that of `url`, from which its images may be downloaded. */
  imageHosts: readonly string[];
  /** What the operator must set before it can be used. */
  missing: string | undefined;
  /** Nobody named it: it is only looked for at its usual address. */
  assumed: boolean;
  /** What the operator should do when it cannot be reached. */
  whenDown: string;
}

export interface Provider extends ProviderSettings {
  dialect: Dialect;
  headers: Record<string, string>;
  /** That of its kind, until `ignoredCap` knows better. */
  capField: Quirks['capField'];
  breaker: ProviderBreaker;
  slots: Slots;
  windows: OllamaWindows;
}

/** As much of a model's entry as it takes to call it. */
export interface ServedModel {
  /** `provider/name`. */
  id: string;
  /** As the provider knows it. */
  name: string;
  provider: Provider;
}

/** After a reload, calls under way still count against the limit, and only a new address or key ends a rest. */
export function createProvider(settings: ProviderSettings, now: () => number, before?: Provider): Provider {
  const { url, key } = settings;
  const dialect = settings.kind === 'anthropic' ? anthropic : openAi;
  const slots = before?.slots ?? new Slots(settings);
  slots.setLimits(settings);
  return {
    ...settings,
    dialect,
    headers: { 'content-type': 'application/json', ...dialect.headers(key) },
    capField: settings.quirks.capField,
    breaker: before?.url === url && before.key === key ? before.breaker : new ProviderBreaker(now),
    slots,
    windows: new OllamaWindows(now),
  };
}

/** `openai` is the default kind, so a server of that kind may be any other, and most of those read `max_tokens`. */
export function ignoredCap(provider: Provider): void {
  if (provider.kind === 'openai' && provider.url !== provider.quirks.url) provider.capField = 'max_tokens';
}
