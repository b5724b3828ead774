import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import type { ISql } from 'postgres';
import { z } from 'zod';
import type { BaseDeps } from '../base-deps.ts';
import { type Client, recordEvent } from '../sessions/events.ts';

const MAX_LINKS = 10;

export const linkView = z.object({ id: z.string(), email: z.string().nullable(), createdAt: z.date() });

/** A user's Google accounts; or just the one with this `sub`. */
export function listLinks(sql: ISql, userId: string, sub?: string): Promise<z.output<typeof linkView>[]> {
  return sql`
    select id, email, created_at as "createdAt" from accounts
    where user_id = ${userId} and provider_id = 'google' ${sub === undefined ? sql`` : sql`and account_id = ${sub}`}
    order by created_at`;
}

export async function checkRoomForLink(sql: ISql, userId: string): AsyncResult<void> {
  if ((await listLinks(sql, userId)).length < MAX_LINKS) return ok(undefined);
  return err(new AppError('CONFLICT', `An account can have ${MAX_LINKS} Google accounts. Unlink one first.`));
}

export function unlinkGoogle(deps: BaseDeps, userId: string, id: string, client: Client): AsyncResult<void> {
  return deps.sql.begin(async (tx) => {
    await tx`select from users where id = ${userId} for no key update`;
    const link = (await listLinks(tx, userId)).find((candidate) => candidate.id === id);
    if (!link) return err(new NotFoundError('Google account'));
    const others = await tx`
      select from accounts where user_id = ${userId} and id <> ${id}
      union all select from passkeys where user_id = ${userId}`;
    if (others.length === 0)
      return err(new AppError('CONFLICT', 'This is the last way to sign in. Set a password first.'));
    await tx`delete from accounts where id = ${id}`;
    const detail = link.email ?? undefined;
    await recordEvent(deps, { type: 'google_unlinked', user: { id: userId }, client, detail }, tx);
    return ok(undefined);
  });
}
