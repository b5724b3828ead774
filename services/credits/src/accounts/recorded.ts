import { type Actor, type AdminAction, type Deed, recordAction, relayAtOnce } from '@mana/shared-db';
import { type AsyncResult, ok } from '@mana/shared-errors';
import type { Deps } from '../deps.ts';
import { toCredits } from '../ledger/amount.ts';
import type { Operation } from '../ledger/operation.ts';
import type { Receipt } from '../ledger/rows.ts';
import type { Grant } from './operations.ts';

/** Posts an administrator's operation together with its entry in the audit trail. A replay adds neither. */
export async function submitRecorded(
  { db, host, ledger }: Deps,
  operation: Operation,
  actor: Actor,
  deed: Deed,
): AsyncResult<Receipt> {
  let entry: AdminAction | undefined;
  const posted = await ledger.transaction(async (tx, post) => {
    const receipt = await post(operation);
    entry = receipt.replayed ? undefined : await recordAction(tx, actor, deed);
    return ok(receipt);
  });
  if (posted.ok && entry) await relayAtOnce(host, db, entry);
  return posted;
}

export function granted({ userId, amount, reason }: Grant): Deed {
  return { action: 'credits_granted', userId, details: { amount: toCredits(amount) }, note: reason };
}
