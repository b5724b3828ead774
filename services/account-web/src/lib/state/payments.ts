import { type AsyncResult, isUnanswered } from '@mana/client';
import { session } from './session.svelte.ts';

/** The idempotency keys of payments that are not known to be done. They outlive dialogs and pages. */
const keys = new Map<string, string>();

/**
 * Gives every try at one action the same key until one is known to have gone through, so a second try pays once.
 * A refusal keeps the key: it says nothing of an earlier try. `reload` runs where credits may have moved unseen.
 */
export async function payOnce<T>(
  action: string,
  pay: (idempotencyKey: string) => AsyncResult<T>,
  reload?: () => unknown,
): AsyncResult<T> {
  const name = `${session.user.id} ${action}`;
  const key = keys.get(name) ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
  keys.set(name, key);
  const result = await pay(key);
  const wasPaidEarlier = !result.ok && result.error.code === 'IDEMPOTENCY_MISMATCH';
  if (result.ok || wasPaidEarlier) keys.delete(name);
  if (!result.ok && (wasPaidEarlier || isUnanswered(result.error))) reload?.();
  return result;
}
