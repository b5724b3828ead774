import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import type { ISql } from 'postgres';
import { z } from 'zod';

export const spaceRole = z.enum(['owner', 'admin', 'member']);

export const spaceView = z.object({
  id: z.string(),
  name: z.string(),
  description: z.string().nullable(),
  color: z.string().nullable(),
  personal: z.boolean(),
  role: spaceRole.describe("The caller's own."),
  memberCount: z.number(),
  createdAt: z.date(),
});

export type Space = z.output<typeof spaceView>;

/** A user's spaces, the personal one first; or just the one with this id. */
export function listSpaces(sql: ISql, userId: string, spaceId?: string): Promise<Space[]> {
  return sql`
    select o.id, o.name, nullif(o.description, '') as description, nullif(o.color, '') as color,
      o.personal_of is not null as personal, m.role,
      (select count(*)::int from members where organization_id = o.id) as "memberCount", o.created_at as "createdAt"
    from members m join organizations o on o.id = m.organization_id
    where m.user_id = ${userId} ${spaceId === undefined ? sql`` : sql`and o.id = ${spaceId}`}
    order by personal desc, m.created_at`;
}

/** To anyone but a member, a space does not exist. */
export async function findSpace(sql: ISql, userId: string, spaceId: string): AsyncResult<Space> {
  const [space] = await listSpaces(sql, userId, spaceId);
  return space ? ok(space) : err(new NotFoundError('Space'));
}

export async function findMembership(
  sql: ISql,
  spaceId: string,
  userId: string,
): AsyncResult<{ id: string; role: Space['role'] }> {
  const [member] = await sql<{ id: string; role: Space['role'] }[]>`
    select id, role from members where organization_id = ${spaceId} and user_id = ${userId}`;
  return member ? ok(member) : err(new NotFoundError('Member'));
}

export function notAllowed(who: string): AppError {
  return new AppError('PERMISSION_DENIED', `Only the space's ${who} may do this.`);
}
