import type { Db, Transaction } from '@mana/shared-db';
import { and, desc, eq, getTableColumns, gt, gte, inArray, lt, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import { AUDIT_ACTIONS, audit } from '../db/tables.ts';

export const RETENTION_MS = 365 * 24 * 3600 * 1000;
const FOLD_WITHIN_MS = 24 * 3600 * 1000;
const FOLD_FROM = 5;
const KEPT_PER_ACTION = 500;
/** For refusals and `status`, which hand out nothing and change nothing. */
const KEPT_IDLE = 50;

export type AuditAction = (typeof AUDIT_ACTIONS)[number];

/** Who does what to a vault. Only the operator's and other services' work has no session. */
export interface Access {
  userId: string;
  action: AuditAction;
  sessionId?: string;
  address?: string;
  userAgent?: string;
}

export const auditEntry = z.object({
  id: z.string(),
  action: z.enum(AUDIT_ACTIONS),
  outcome: z.string().describe('"ok", or the error code'),
  keyId: z.string().nullable(),
  sessionId: z.string().nullable(),
  address: z.string().nullable(),
  userAgent: z.string().nullable(),
  times: z.int().describe('How many like accesses it stands for; the rest of it tells of the last'),
  createdAt: z.date(),
});
export type AuditEntry = z.output<typeof auditEntry>;

/** The smallest version 7 UUID of a moment. */
function firstIdAt(time: number): string {
  return time.toString(16).padStart(12, '0').padEnd(32, '0');
}

/**
 * Adds an entry, and keeps that user's audit small. A caller that repeats itself is counted in its latest entry,
 * and so pushes out nobody else's. Each action has room of its own, and so have its refusals.
 */
export async function writeAudit(db: Db, access: Access, outcome: string, keyId?: string): Promise<void> {
  const { userId, action, sessionId, address } = access;
  const isOk = outcome === 'ok';
  const room = isOk && action !== 'status' ? KEPT_PER_ACTION : KEPT_IDLE;
  const dropped = db.$with('dropped', {}).as(sql`
    with peers as (
      select id, outcome, key_id, session_id, address from audit
      where user_id = ${userId} and action = ${action} and (outcome = 'ok') = ${isOk}
    ), alike as (
      select id from peers where id >= ${firstIdAt(Date.now() - FOLD_WITHIN_MS)} and outcome = ${outcome}
        and (key_id, session_id, address) is not distinct from (${keyId ?? null}, ${sessionId ?? null}, ${address ?? null})
    ), folded as (
      select id from alike where (select count(*) from alike) >= ${FOLD_FROM} order by id desc limit 1
    ), surplus as (
      select id from peers where id not in (table folded) order by id desc offset ${room - 1}
    ), expired as (
      select id from audit where user_id = ${userId} and id < ${firstIdAt(Date.now() - RETENTION_MS)}
    )
    delete from audit
    where user_id = ${userId} and id = any (array(table folded union table surplus union table expired))
    returning times, id in (table folded) as is_folded`);
  const times = sql`1 + coalesce((select times from dropped where is_folded), 0)`;
  const entry = { ...access, id: Bun.randomUUIDv7(), outcome, keyId, times };
  await db.with(dropped).insert(audit).values(entry).prepare('audit').execute();
}

/** Newest first. */
export async function readAudit(
  db: Db,
  userId: string,
  limit: number,
  before?: string,
): Promise<AuditEntry[]> {
  const { userId: owner, ...entry } = getTableColumns(audit);
  const older = and(eq(owner, userId), before ? lt(audit.id, before) : undefined);
  return db.select(entry).from(audit).where(older).orderBy(desc(audit.id)).limit(limit);
}

const succeeded = (userId: string, actions: AuditAction[]): SQL | undefined =>
  and(eq(audit.userId, userId), inArray(audit.action, actions), eq(audit.outcome, 'ok'));

/** This session's latest successful entry among these actions. */
export async function latestEntry(
  tx: Transaction,
  { userId, sessionId }: Access,
  actions: AuditAction[],
  withinMs?: number,
): Promise<Pick<AuditEntry, 'id' | 'keyId'> | undefined> {
  if (sessionId === undefined) return undefined;
  const recent = withinMs ? gte(audit.id, firstIdAt(Date.now() - withinMs)) : undefined;
  const own = and(succeeded(userId, actions), eq(audit.sessionId, sessionId), recent);
  const [entry] = await tx.select().from(audit).where(own).orderBy(desc(audit.id)).limit(1);
  return entry;
}

export async function wasRecoverySetAfter(tx: Transaction, userId: string, id: string): Promise<boolean> {
  return (await tx.$count(audit, and(succeeded(userId, ['recovery_set']), gt(audit.id, id)))) > 0;
}
