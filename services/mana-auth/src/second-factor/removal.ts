import type { Db } from '@mana/shared-db';
import { eq } from 'drizzle-orm';
import { twoFactors, users } from '../db/tables.ts';

/** False where the user had none. */
export async function removeSecondFactor(tx: Db, userId: string): Promise<boolean> {
  await tx.update(users).set({ twoFactorEnabled: false }).where(eq(users.id, userId));
  return (await tx.delete(twoFactors).where(eq(twoFactors.userId, userId))).count > 0;
}
