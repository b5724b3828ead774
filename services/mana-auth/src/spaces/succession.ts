import type { Db } from '@mana/shared-db';
import { and, desc, eq, inArray, ne, sql } from 'drizzle-orm';
import type { PgBoss } from 'pg-boss';
import { members, organizations, users } from '../db/tables.ts';
import { deleteSpace } from './deletion.ts';
import { seatOf } from './spaces.ts';

export async function leaveSpace(tx: Db, spaceId: string, userId: string): Promise<void> {
  await tx.execute(sql`
    with seats as (
      delete from team_members
      where user_id = ${userId} and team_id in (select id from teams where organization_id = ${spaceId})
      returning team_id)
    update teams set member_count = greatest(member_count - 1, 0) where id in (select team_id from seats)`);
  await tx.delete(members).where(seatOf(spaceId, userId));
}

/**
 * Takes a user out of each space that has other members. One that only they own goes to its longest-standing
 * admin, else member. Gives the spaces in which they are alone.
 */
export async function leaveSharedSpaces(tx: Db, userId: string): Promise<string[]> {
  const alone: string[] = [];
  const { organizationId, role } = members;
  const own = tx.select({ organizationId }).from(members).where(eq(members.userId, userId));
  const spaces = tx
    .select({ id: organizations.id })
    .from(organizations)
    .where(inArray(organizations.id, own));
  for (const { id } of await spaces.orderBy(organizations.id).for('no key update')) {
    const heir = tx
      .select({ id: members.id })
      .from(members)
      .innerJoin(users, eq(users.id, members.userId))
      .where(and(eq(organizationId, id), ne(members.userId, userId)))
      .orderBy(desc(eq(role, 'owner')), users.banned, desc(eq(role, 'admin')), members.createdAt)
      .limit(1);
    const heirs = await tx.update(members).set({ role: 'owner' }).where(eq(members.id, heir));
    if (heirs.count === 0) alone.push(id);
    else await leaveSpace(tx, id, userId);
  }
  return alone;
}

/** Readies a user's spaces for their erasure. */
export async function handOverSpaces(tx: Db, jobs: PgBoss, userId: string): Promise<void> {
  for (const id of await leaveSharedSpaces(tx, userId)) await deleteSpace(tx, jobs, id);
}
