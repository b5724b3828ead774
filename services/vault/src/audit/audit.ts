import type { Sql, TransactionSql } from 'postgres';
import { z } from 'zod';

const RETENTION_MS = 365 * 24 * 3600 * 1000;
const FOLD_WITHIN_MS = 24 * 3600 * 1000;
const FOLD_FROM = 5;
const KEPT_PER_ACTION = 500;
/** For refusals and `status`, which hand out nothing and change nothing. */
const KEPT_IDLE = 50;

export const AUDIT_ACTIONS = [
  'status',
  'init',
  'key',
  'keyring',
  'rotate',
  'rekey',
  'recovery_set',
  'recovery_clear',
  'zero_knowledge',
  'zero_knowledge_on',
  'zero_knowledge_off',
  'slot_set',
  'slot_remove',
  'receipt',
  'merge',
  'start_afresh',
  'export',
  'kek_rewrap',
] as const;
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
export async function writeAudit(
  sql: Sql | TransactionSql,
  { userId, action, sessionId, address, userAgent }: Access,
  outcome: string,
  keyId?: string,
): Promise<void> {
  const isOk = outcome === 'ok';
  const room = isOk && action !== 'status' ? KEPT_PER_ACTION : KEPT_IDLE;
  await sql`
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
    ), dropped as (
      delete from audit
      where user_id = ${userId} and id = any (array(table folded union table surplus union table expired))
      returning id, times
    )
    insert into audit (user_id, id, action, outcome, key_id, session_id, address, user_agent, times)
    values (${userId}, ${Bun.randomUUIDv7()}, ${action}, ${outcome}, ${keyId ?? null}, ${sessionId ?? null},
      ${address ?? null}, ${userAgent ?? null},
      1 + coalesce((select times from dropped where id in (table folded)), 0))`;
}

/** Newest first. */
export async function readAudit(
  sql: Sql,
  userId: string,
  limit: number,
  before?: string,
): Promise<AuditEntry[]> {
  return sql<AuditEntry[]>`
    select id, action, outcome, key_id as "keyId", session_id as "sessionId", address,
      user_agent as "userAgent", times, created_at as "createdAt"
    from audit where user_id = ${userId} ${before ? sql`and id < ${before}` : sql``}
    order by id desc limit ${limit}`;
}

/** The key that this session was last given by a route that hands it out. */
export async function lastKeyGiven(tx: TransactionSql, access: Access): Promise<string | undefined> {
  const [row] = await tx<{ keyId: string }[]>`
    select key_id as "keyId" from audit
    where user_id = ${access.userId} and session_id = ${access.sessionId ?? null}
      and action in ('init', 'key', 'rotate', 'start_afresh') and outcome = 'ok'
    order by id desc limit 1`;
  return row?.keyId;
}

/** The id of this session's latest successful entry among these actions. */
export async function latestEntry(
  tx: TransactionSql,
  access: Access,
  actions: AuditAction[],
  withinMs = RETENTION_MS,
): Promise<string | undefined> {
  const [row] = await tx<{ id: string }[]>`
    select id from audit
    where user_id = ${access.userId} and session_id = ${access.sessionId ?? null} and outcome = 'ok'
      and action in ${tx(actions)} and id >= ${firstIdAt(Date.now() - withinMs)}
    order by id desc limit 1`;
  return row?.id;
}

export async function wasRecoverySetAfter(tx: TransactionSql, userId: string, id: string): Promise<boolean> {
  const later = await tx`
    select from audit where user_id = ${userId} and action = 'recovery_set' and outcome = 'ok' and id > ${id} limit 1`;
  return later.length > 0;
}
