import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import type { Fragment, ISql, Sql } from 'postgres';
import { z } from 'zod';
import type { BaseDeps } from '../base-deps.ts';
import { takeQuota } from '../db/quotas.ts';
import { type Space, spaceRole } from './spaces.ts';
import { leaveSpace } from './succession.ts';

const PER_INVITER = { limit: 200, windowSeconds: 86_400 };

export const invitationView = z.object({
  id: z.string(),
  spaceId: z.string(),
  spaceName: z.string(),
  email: z.string(),
  role: spaceRole,
  teamId: z.string().nullable(),
  inviterName: z.string(),
  inviterEmail: z.string(),
  expiresAt: z.date(),
});

export type Invitation = z.output<typeof invitationView>;

/** Whose invitations: a space's, or an address's. */
type Holder = { spaceId: string } | { email: string };

/** Whether the sender of `invitations i` could still send it. */
const senderMay = (sql: ISql): Fragment => sql`exists (
  select from members m join users sender on sender.id = m.user_id
  where m.organization_id = i.organization_id and m.user_id = i.inviter_id and not sender.banned
    and (m.role = 'owner' or m.role = 'admin' and i.role <> 'owner'))`;

/** For good, so that they do not return with the sender's right. */
export async function dropLapsedInvitations(sql: ISql, senderId: string): Promise<void> {
  await sql`delete from invitations i where inviter_id = ${senderId} and not ${senderMay(sql)}`;
}

/** Those that are still open. */
export function listInvitations({ sql, host }: BaseDeps, holder: Holder, id?: string): Promise<Invitation[]> {
  return sql`
    select i.id, o.id as "spaceId", o.name as "spaceName", i.email, i.role, i.team_id as "teamId",
      u.name as "inviterName", u.email as "inviterEmail", i.expires_at as "expiresAt"
    from invitations i join organizations o on o.id = i.organization_id join users u on u.id = i.inviter_id
    where ${'email' in holder ? sql`i.email = ${holder.email}` : sql`o.id = ${holder.spaceId}`}
      and i.status = 'pending' and i.expires_at > ${new Date(host.now())} and ${senderMay(sql)}
      ${id === undefined ? sql`` : sql`and i.id = ${id}`}
    order by i.created_at desc limit 200`;
}

export async function findInvitation(deps: BaseDeps, holder: Holder, id: string): AsyncResult<Invitation> {
  const [invitation] = await listInvitations(deps, holder, id);
  return invitation ? ok(invitation) : err(new NotFoundError('Invitation'));
}

/** An invitation that lapsed while it was being accepted admits nobody. */
export async function undoIfLapsed(sql: Sql, id: string, spaceId: string, userId: string): AsyncResult<void> {
  if ((await sql`select from invitations where id = ${id} for share`).length > 0) return ok(undefined);
  await sql.begin((tx) => leaveSpace(tx, spaceId, userId));
  return err(new NotFoundError('Invitation'));
}

/** Invitations reach strangers' inboxes, so each user has a daily number of them. */
export async function admitInvitation(deps: BaseDeps, space: Space, userId: string): AsyncResult<void> {
  if (space.personal) return err(new AppError('CONFLICT', 'A personal space has no other members.'));
  const retryAfterSeconds = await takeQuota(deps, { key: `invite:${userId}`, ...PER_INVITER });
  if (retryAfterSeconds === 0) return ok(undefined);
  const message = `An account can send ${PER_INVITER.limit} invitations a day.`;
  return err(new AppError('TOO_MANY_REQUESTS', message, { retryAfterSeconds }));
}
