import { unwrap } from '@mana/shared-errors';
import { endpoint } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Deps } from '../deps.ts';
import { field, idParam, SUCCESS, successReply } from '../fields.ts';
import { type InSpace, inSpace } from './gate.ts';
import { dropLapsedInvitations } from './invitations.ts';
import { findMembership, notAllowed, spaceRole } from './spaces.ts';

const param = idParam.extend({ userId: field.id });
const withRole = z.object({ role: spaceRole });
const memberView = z.object({
  userId: z.string(),
  email: z.string(),
  name: z.string(),
  role: spaceRole,
  joinedAt: z.date(),
});

export function memberRoutes(deps: Deps): Hono<InSpace> {
  const { sql, bridge } = deps;
  const app = new Hono<InSpace>();

  app.get(
    '/',
    inSpace(deps, 'member'),
    endpoint({ summary: "List a space's members", param: idParam, reply: z.array(memberView) }),
    async (c) =>
      c.json(
        await sql<z.output<typeof memberView>[]>`
          select u.id as "userId", u.email, u.name, m.role, m.created_at as "joinedAt"
          from members m join users u on u.id = m.user_id
          where m.organization_id = ${c.get('space').id} order by m.created_at`,
      ),
  );

  app.patch(
    '/:userId',
    inSpace(deps, 'admin'),
    endpoint({ summary: "Change a member's role", param, json: withRole, reply: successReply }),
    async (c) => {
      const { id, userId } = c.req.valid('param');
      const member = unwrap(await findMembership(sql, id, userId));
      const body = { organizationId: id, memberId: member.id, ...c.req.valid('json') };
      await bridge.run(c, ({ api }, headers) => api.updateMemberRole({ body, headers }));
      await dropLapsedInvitations(sql, userId);
      return c.json(SUCCESS);
    },
  );

  app.delete(
    '/:userId',
    inSpace(deps, 'member'),
    endpoint({ summary: 'Remove a member, or with your own id leave', param, reply: successReply }),
    async (c) => {
      const { id: organizationId, userId } = c.req.valid('param');
      const member = unwrap(await findMembership(sql, organizationId, userId));
      if (member.role === 'owner' && c.get('space').role !== 'owner') throw notAllowed('owners');
      await bridge.run<unknown>(c, ({ api }, headers) =>
        userId === c.get('userId')
          ? api.leaveOrganization({ body: { organizationId }, headers })
          : api.removeMember({ body: { organizationId, memberIdOrEmail: member.id }, headers }),
      );
      await dropLapsedInvitations(sql, userId);
      return c.json(SUCCESS);
    },
  );

  return app;
}
