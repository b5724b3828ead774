import type { ISql } from 'postgres';

/** False where the user had none. */
export async function removeSecondFactor(tx: ISql, userId: string): Promise<boolean> {
  await tx`update users set two_factor_enabled = false where id = ${userId}`;
  return (await tx`delete from two_factors where user_id = ${userId}`).count > 0;
}
