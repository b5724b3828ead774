import { AppError, type AsyncResult, err, ok } from '@mana/shared-errors';
import type { ISql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import type { EventType } from '../sessions/event-types.ts';
import { recordEvent } from '../sessions/events.ts';
import { dropLapsedInvitations } from '../spaces/invitations.ts';
import { findUser, type User } from './users.ts';

export type Standing = Pick<User, 'tier' | 'role' | 'banned' | 'banReason'>;

/** One such change at a time, so that two administrators cannot remove each other. */
export async function lockAdministrators(tx: ISql): Promise<void> {
  await tx`select pg_advisory_xact_lock(hashtextextended('mana.auth.administrators', 0))`;
}

const administers = ({ role, banned }: Standing): boolean => role === 'admin' && !banned;

/** Whether the installation can do without this user. Call it under `lockAdministrators`. */
export async function checkDispensable(tx: ISql, user: User): AsyncResult<void> {
  if (!administers(user)) return ok(undefined);
  const others = await tx`select from users where role = 'admin' and not banned and id <> ${user.id} limit 1`;
  if (others.length > 0) return ok(undefined);
  return err(new AppError('CONFLICT', 'This is the last administrator. Appoint another one first.'));
}

function eventsOf(before: Standing, after: Standing): { type: EventType; detail?: string }[] {
  const events: ReturnType<typeof eventsOf> = [];
  if (before.tier !== after.tier) events.push({ type: 'tier_changed', detail: after.tier });
  if (before.role !== after.role) events.push({ type: 'role_changed', detail: after.role });
  if (before.banned !== after.banned) events.push({ type: after.banned ? 'banned' : 'unbanned' });
  return events;
}

/** A trigger on `users` outdates the user's tokens, and on a ban ends their sign-ins. */
export function changeStanding(deps: BaseDeps, id: string, change: Partial<Standing>): AsyncResult<User> {
  return deps.sql.begin(async (tx) => {
    await lockAdministrators(tx);
    const found = await findUser(tx, { id });
    if (!found.ok) return found;
    const user = { ...found.value, ...change };
    const allowed = administers(user) ? ok(undefined) : await checkDispensable(tx, found.value);
    if (!allowed.ok) return allowed;
    // Before too, for a ban that left them standing.
    await dropLapsedInvitations(tx, id);
    await tx`
      update users set tier = ${user.tier}, role = ${user.role}, banned = ${user.banned},
        ban_reason = ${user.banReason}, updated_at = now()
      where id = ${id}`;
    await dropLapsedInvitations(tx, id);
    for (const event of eventsOf(found.value, user)) await recordEvent(deps, { ...event, user: { id } }, tx);
    return ok(user);
  });
}
