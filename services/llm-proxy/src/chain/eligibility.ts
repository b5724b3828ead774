import { CONTEXT_OVERFLOW, type ErrorDetails, ValidationError } from '@mana/shared-errors';
import { hasTier, tierRequired } from '@mana/shared-hono';
import type { Caller } from '../callers/caller.ts';
import type { Target } from '../catalog/catalog.ts';
import { likelyInput } from '../metering/usage.ts';
import type { Failure, Reason } from '../providers/failure.ts';
import type { Work } from './work.ts';

/** Nobody runs a chat model with a smaller window, so a shorter prompt need not wait for the question. */
const LEAST_WINDOW = 512;

function unsuited(reason: Reason, { id }: Target, message: string, more?: ErrorDetails): Failure {
  return {
    reason,
    message,
    error: new ValidationError(`${id}: ${message}.`, { model: id, reason, ...more }),
  };
}

function tooLong(target: Target, window: number, advice = ''): Failure {
  const message = `the prompt is longer than its ${window} tokens${advice}`;
  return unsuited('capability', target, message, CONTEXT_OVERFLOW);
}

/** With a share of what the template adds at worst, because nobody would notice a near miss. */
const withTemplate = (target: Target, { prompt }: Work<unknown>): number =>
  likelyInput(prompt, target) + prompt.framing / 2;

/** Whether the provider might cut this prompt without a word, at a length that the file does not give. */
export function needsWindow(target: Target, work: Work<unknown>): boolean {
  const { cutsPrompts, remoteModels } = target.provider.quirks;
  if (!cutsPrompts || !work.output || target.contextWindow || remoteModels?.test(target.name)) return false;
  return withTemplate(target, work) > LEAST_WINDOW;
}

export function beyondWindow(
  target: Target,
  work: Work<unknown>,
  window: number | undefined,
): Failure | undefined {
  if (window === undefined || withTemplate(target, work) <= window) return undefined;
  return tooLong(target, window, ", which Ollama's OLLAMA_CONTEXT_LENGTH can raise");
}

/** Whether an entry that failed for now would probably have no room for this prompt later either. */
export function seemsTooSmall(target: Target, work: Work<unknown>): boolean {
  return needsWindow(target, work) && withTemplate(target, work) > target.provider.windows.likely(target);
}

/** Why this entry cannot serve this request, whatever the state of its provider. */
export function obstacleOf(target: Target, work: Work<unknown>, caller: Caller): Failure | undefined {
  const { minTier, contextWindow, provider } = target;
  if (caller.localOnly && !target.local) {
    return unsuited('not_local', target, 'X-Mana-Privacy is local, and this model is not');
  }
  if (minTier && !hasTier(caller.tier, minTier)) {
    return {
      reason: 'tier',
      message: `it needs the ${minTier} tier`,
      error: tierRequired(minTier, caller.tier),
    };
  }
  const lacking = work.needs.find((need) => target.lacks.includes(need));
  if (lacking) return unsuited('capability', target, `the model does not support ${lacking}`);
  const misfit = work.misfit?.(target);
  if (misfit) return unsuited('capability', target, misfit);
  if (work.output && contextWindow && likelyInput(work.prompt, target) > contextWindow) {
    return tooLong(target, contextWindow);
  }
  if (provider.missing) return { reason: 'not_configured', message: provider.missing };
  return needsWindow(target, work) ? beyondWindow(target, work, provider.windows.known(target)) : undefined;
}
