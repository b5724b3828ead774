import type { Db } from '@mana/shared-db';
import { sql } from 'drizzle-orm';
import { newId } from '../secrets/random.ts';

/** Idempotent, so that a later request can make up for a sign-up that was cut off before this step. */
export async function ensurePersonalSpace(db: Db, userId: string): Promise<void> {
  const id = newId();
  await db.execute(sql`
    with space as (
      insert into organizations (id, slug, name, personal_of)
      select ${id}, ${id}, 'Personal', id from users where id = ${userId} for key share
      on conflict (personal_of) do nothing returning id
    )
    insert into members (id, organization_id, user_id, role) select ${newId()}, id, ${userId}, 'owner' from space`);
}
