import type { Db } from '@mana/shared-db';
import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import { and, desc, eq, exists, gt, ne, not, or, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import type { BaseDeps } from '../base-deps.ts';
import { hasRow } from '../db/has-row.ts';
import { takeQuota } from '../db/quotas.ts';
import { invitations, members, organizations, users } from '../db/tables.ts';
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

/** Whether an invitation's sender could still send it. */
function senderMay(db: Db): SQL {
  const { organizationId, userId, role } = members;
  const isSender = and(eq(organizationId, invitations.organizationId), eq(userId, invitations.inviterId));
  const outranks = or(eq(role, 'owner'), and(eq(role, 'admin'), ne(invitations.role, 'owner')));
  const seats = db.select({ role }).from(members).innerJoin(users, eq(users.id, userId));
  return exists(seats.where(and(isSender, outranks, eq(users.banned, false))));
}

/** For good, so that they do not return with the sender's right. */
export async function dropLapsedInvitations(db: Db, senderId: string): Promise<void> {
  await db.delete(invitations).where(and(eq(invitations.inviterId, senderId), not(senderMay(db))));
}

/** Those that are still open. */
export function listInvitations({ db, host }: BaseDeps, holder: Holder, id?: string): Promise<Invitation[]> {
  const { organizationId: spaceId, email, teamId, expiresAt } = invitations;
  const terms = { email, role: sql<Invitation['role']>`${invitations.role}`, teamId };
  const inviter = { inviterName: users.name, inviterEmail: users.email };
  const isHeld = 'email' in holder ? eq(email, holder.email) : eq(spaceId, holder.spaceId);
  const isOpen = and(eq(invitations.status, 'pending'), gt(expiresAt, new Date(host.now())), senderMay(db));
  return db
    .select({ id: invitations.id, spaceId, spaceName: organizations.name, ...terms, ...inviter, expiresAt })
    .from(invitations)
    .innerJoin(organizations, eq(organizations.id, spaceId))
    .innerJoin(users, eq(users.id, invitations.inviterId))
    .where(and(isHeld, isOpen, id === undefined ? undefined : eq(invitations.id, id)))
    .orderBy(desc(invitations.createdAt))
    .limit(200);
}

export async function findInvitation(deps: BaseDeps, holder: Holder, id: string): AsyncResult<Invitation> {
  const [invitation] = await listInvitations(deps, holder, id);
  return invitation ? ok(invitation) : err(new NotFoundError('Invitation'));
}

/** An invitation that lapsed while it was being accepted admits nobody. */
export async function undoIfLapsed(db: Db, id: string, spaceId: string, userId: string): AsyncResult<void> {
  if (await hasRow(db, invitations, eq(invitations.id, id), 'share')) return ok(undefined);
  await db.transaction((tx) => leaveSpace(tx, spaceId, userId));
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
