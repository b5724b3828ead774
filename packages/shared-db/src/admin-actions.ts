import { unwrap } from '@mana/shared-errors';
import { type ManaVariables, since1970 } from '@mana/shared-hono';
import { repeat, type ServiceHost } from '@mana/shared-hono/service';
import { inArray } from 'drizzle-orm';
import { jsonb, pgTable, uuid } from 'drizzle-orm/pg-core';
import { z } from 'zod';
import type { Db } from './orm.ts';

export const ACTIONS_PER_CALL = 100;
const AT_ONCE_MS = 1000;

/** The `X-App-Id` of the `mana` command. */
export const CLI_APP_ID = 'mana-cli';

const id = z.string().min(1).max(100);
const fact = z.union([z.string().max(200), z.number(), z.boolean(), z.null()]);

/** An entry of the audit trail, as a service reports it to mana-auth. */
export const adminAction = z.object({
  id: z.uuid(),
  at: z.iso.datetime().check(since1970),
  action: z.string().regex(/^[a-z_]{1,50}$/),
  /** Missing where the service key was used. */
  adminId: id.optional(),
  appId: id.optional(),
  userId: id.optional(),
  /** Facts that outlast an erasure: no secret, and nothing that names a person. */
  details: z
    .record(z.string().max(50), fact)
    .refine((facts) => Object.keys(facts).length <= 10, 'must have at most 10 fields')
    .default({}),
  /** Free text about the user, which is erased with them. */
  note: z.string().max(2000).optional(),
});

export type AdminAction = z.output<typeof adminAction>;
export type Actor = Pick<AdminAction, 'adminId' | 'appId'>;
export type Deed = Pick<z.input<typeof adminAction>, 'action' | 'userId' | 'details' | 'note'>;

/** The administrator who is signed in, else the holder of the service key. */
export function actorOf(c: { var: Partial<ManaVariables> }): Actor {
  return { adminId: c.var.userId, appId: c.var.appId || undefined };
}

/** Throws on what mana-auth would refuse, so that no entry can block those behind it. */
export function newAction(actor: Actor, deed: Deed): AdminAction {
  return adminAction.parse({ id: crypto.randomUUID(), at: new Date().toISOString(), ...actor, ...deed });
}

/** In the schema of each service that records actions: those that mana-auth has yet to confirm. */
export const unsentActions = pgTable('unsent_actions', {
  id: uuid().primaryKey(),
  entry: jsonb().$type<AdminAction>().notNull(),
});

/**
 * Puts an action in the audit trail, if the transaction that performs it commits.
 *
 * @example
 * await recordAction(tx, actorOf(c), { action: 'credits_granted', userId, details: { amount }, note: reason });
 */
export async function recordAction(tx: Db, actor: Actor, deed: Deed): Promise<AdminAction> {
  const entry = newAction(actor, deed);
  await tx.insert(unsentActions).values({ id: entry.id, entry });
  return entry;
}

async function send(host: ServiceHost, db: Db, entries: AdminAction[], timeoutMs?: number): Promise<void> {
  const call = { body: { entries }, reply: z.object({}), timeoutMs };
  unwrap(await host.client('mana-auth')('POST', '/api/v1/internal/audit', call));
  const sent = entries.map((entry) => entry.id);
  await db.delete(unsentActions).where(inArray(unsentActions.id, sent));
}

/** After the commit, so that whoever gets the reply finds the entry in the trail. A failure is left to the relay. */
export function relayAtOnce(host: ServiceHost, db: Db, entry: AdminAction): Promise<void> {
  return send(host, db, [entry], AT_ONCE_MS).catch(() => undefined);
}

/** Hands the recorded actions to mana-auth, which takes each id once. */
export function relayActions(host: ServiceHost, db: Db): void {
  const unsent = db.select().from(unsentActions).limit(ACTIONS_PER_CALL).prepare('unsent_actions');
  repeat(host, 'relay actions', 1000, async () => {
    const entries = (await unsent.execute()).map(({ entry }) => entry);
    if (entries.length > 0) await send(host, db, entries);
    return entries.length === ACTIONS_PER_CALL;
  });
}
