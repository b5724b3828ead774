import type { Db } from '@mana/shared-db';
import type { ManaEnv } from '@mana/shared-hono';
import { eq } from 'drizzle-orm';
import type { MiddlewareHandler } from 'hono';
import { vaults } from '../db/tables.ts';
import { refuseEnded } from './vault.ts';

/** Shuts out a sign-in that a fresh start has ended, whose token passes until its revocation arrives. */
export function notEnded(db: Db): MiddlewareHandler<ManaEnv> {
  return async (c, next) => {
    const query = db.select({ endedSessions: vaults.endedSessions }).from(vaults);
    const [vault] = await query
      .where(eq(vaults.userId, c.get('userId')))
      .prepare('ended_sessions')
      .execute();
    refuseEnded(vault, c.get('sessionId'));
    await next();
  };
}
