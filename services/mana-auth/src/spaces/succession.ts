import type { PgBoss } from 'pg-boss';
import type { ISql } from 'postgres';
import { deleteSpace } from './deletion.ts';

export async function leaveSpace(tx: ISql, spaceId: string, userId: string): Promise<void> {
  await tx`
    with seats as (
      delete from team_members
      where user_id = ${userId} and team_id in (select id from teams where organization_id = ${spaceId})
      returning team_id)
    update teams set member_count = greatest(member_count - 1, 0) where id in (select team_id from seats)`;
  await tx`delete from members where organization_id = ${spaceId} and user_id = ${userId}`;
}

/**
 * Takes a user out of each space that has other members. One that only they own goes to its longest-standing
 * admin, else member. Gives the spaces in which they are alone.
 */
export async function leaveSharedSpaces(tx: ISql, userId: string): Promise<string[]> {
  const alone: string[] = [];
  const spaces = await tx<{ id: string }[]>`
    select id from organizations where id in (select organization_id from members where user_id = ${userId})
    order by id for no key update`;
  for (const { id } of spaces) {
    const heirs = await tx`
      update members set role = 'owner' where id = (
        select m.id from members m join users u on u.id = m.user_id
        where m.organization_id = ${id} and m.user_id <> ${userId}
        order by m.role = 'owner' desc, u.banned, m.role = 'admin' desc, m.created_at limit 1)`;
    if (heirs.count === 0) alone.push(id);
    else await leaveSpace(tx, id, userId);
  }
  return alone;
}

/** Readies a user's spaces for their erasure. */
export async function handOverSpaces(tx: ISql, jobs: PgBoss, userId: string): Promise<void> {
  for (const id of await leaveSharedSpaces(tx, userId)) await deleteSpace(tx, jobs, id);
}
