import { and, eq, lt } from 'drizzle-orm';
import { writeAudit } from '../audit/audit.ts';
import { slots } from '../db/tables.ts';
import { clearRecoveryWrap } from './recovery.ts';
import { type Custody, findVault } from './vault.ts';

/**
 * Drops the recovery code and the slots that are older than the arrival of the account's owner, so that no
 * later key is wrapped for a stranger. A zero-knowledge vault has no other way in, and stays as it is.
 */
export async function dropWrapsBefore({ db, keks }: Custody, userId: string, before: Date): Promise<void> {
  await db.transaction(async (tx) => {
    const visit = { tx, keks, access: { userId, action: 'recovery_clear' as const } };
    const vault = await findVault(visit);
    if (!vault || vault.zeroKnowledge) return;
    if (vault.recoverySetAt && vault.recoverySetAt < before) {
      await clearRecoveryWrap(visit);
      await writeAudit(tx, visit.access, 'ok', vault.keyId);
    }
    const { count } = await tx
      .delete(slots)
      .where(and(eq(slots.userId, userId), lt(slots.createdAt, before)));
    if (count > 0) await writeAudit(tx, { userId, action: 'slot_remove' }, 'ok', vault.keyId);
  });
}
