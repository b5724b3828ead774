import type { PgBoss } from 'pg-boss';
import type { ISql } from 'postgres';
import { deleteSpace } from './deletion.ts';

/**
 * Readies a user's spaces for their erasure. One that only they own goes to its longest-standing admin, else
 * member; one with nobody else in it is deleted.
 */
export async function handOverSpaces(tx: ISql, jobs: PgBoss, userId: string): Promise<void> {
  const spaces = await tx<{ id: string }[]>`
    select id from organizations where id in (select organization_id from members where user_id = ${userId})
    order by id for update`;
  for (const { id } of spaces) {
    const heirs = await tx`
      update members set role = 'owner' where id = (
        select m.id from members m join users u on u.id = m.user_id
        where m.organization_id = ${id} and m.user_id <> ${userId}
        order by m.role = 'owner' desc, u.banned, m.role = 'admin' desc, m.created_at limit 1)`;
    if (heirs.count === 0) await deleteSpace(tx, jobs, id);
  }
  await tx`
    update teams set member_count = greatest(member_count - 1, 0)
    where id in (select team_id from team_members where user_id = ${userId})`;
}
