import { unwrap } from '@mana/shared-errors';
import type { MiddlewareHandler } from 'hono';
import type { BaseDeps } from '../base-deps.ts';
import type { SignedIn } from '../sessions/gate.ts';
import { findSpace, notAllowed, type Space } from './spaces.ts';

export interface InSpace {
  Variables: SignedIn['Variables'] & { space: Space };
}

/** Admits the members of the space `:id`, or only its owners and admins, and sets `space`. */
export function inSpace({ db }: BaseDeps, needs: 'member' | 'admin'): MiddlewareHandler<InSpace> {
  return async (c, next) => {
    const space = unwrap(await findSpace(db, c.get('userId'), c.req.param('id') ?? ''));
    if (needs === 'admin' && space.role === 'member') throw notAllowed('owners and admins');
    c.set('space', space);
    return next();
  };
}
