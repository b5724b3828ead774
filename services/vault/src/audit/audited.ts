import type { Db } from '@mana/shared-db';
import { toAppError } from '@mana/shared-errors';
import { isDatabaseOutage, type ManaEnv, setReplyHeader } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { MiddlewareHandler } from 'hono';
import { Counter } from 'prom-client';
import { type Access, type AuditAction, writeAudit } from './audit.ts';

export type AuditedEnv = ManaEnv & { Variables: { access: Access } };
export type Audited = (action: AuditAction) => MiddlewareHandler<AuditedEnv>;

/**
 * Names a route's access, and audits its failure, bad input included. A success is audited by the transaction
 * that does the work, so no key leaves without its entry.
 */
export function createAudited(host: ServiceHost, db: Db): Audited {
  const accesses = new Counter({
    name: 'mana_vault_accesses_total',
    help: 'Accesses to vaults, by action and outcome',
    labelNames: ['action', 'outcome'],
    registers: [host.metrics],
  });

  return (action) => async (c, next) => {
    const access: Access = {
      action,
      userId: c.get('userId'),
      sessionId: c.get('sessionId'),
      address: host.clientAddress(c),
      userAgent: c.req.header('user-agent')?.slice(0, 300),
    };
    c.set('access', access);
    await next();
    setReplyHeader(c, 'cache-control', 'no-store');
    accesses.inc({ action, outcome: c.error ? 'failed' : 'ok' });
    if (!c.error || isDatabaseOutage(c.error)) return;
    await writeAudit(db, access, toAppError(c.error).code).catch((err: unknown) =>
      host.logger.error({ err, action }, 'a refused vault access could not be audited'),
    );
  };
}
