import { endpoint, type ManaEnv, since1970 } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import { auditEntry } from '../audit/audit.ts';
import { fileReply } from '../files/schemas.ts';
import type { FileStorage } from '../files/storage.ts';
import { dropWrapsBefore } from '../keys/claim.ts';
import { keyringReply } from '../keys/schemas.ts';
import type { Custody } from '../keys/vault.ts';
import { storedRecord } from '../records/schemas.ts';
import type { Membership } from '../spaces/membership.ts';
import { eraseUserData, exportUserData, summarise, summaryReply } from './user-data.ts';

const param = z.object({ userId: z.string().min(1).max(200) });
const store = z.object({
  records: z.array(storedRecord),
  files: z.array(fileReply.extend({ base64: z.string(), incomplete: z.literal(true).optional() })).optional(),
});
const exportReply = store.extend({
  keyring: keyringReply.nullable(),
  audit: z.array(auditEntry),
  spaces: z.array(store.extend({ id: z.string() })).optional(),
});
const claim = z.object({ before: z.iso.datetime().check(since1970) });
const succeeded = z.object({ success: z.literal(true) });

export function userDataRoutes(custody: Custody, files: FileStorage, membership: Membership): Hono<ManaEnv> {
  return new Hono<ManaEnv>()
    .get(
      '/:userId/summary',
      endpoint({ summary: "Count a user's data", param, reply: summaryReply }),
      async (c) => c.json(await summarise(custody.db, c.req.valid('param').userId)),
    )
    .get('/:userId', endpoint({ summary: "Export a user's data", param, reply: exportReply }), async (c) =>
      c.body(await exportUserData(custody, files, membership, c.req.valid('param').userId), 200, {
        'content-type': 'application/json',
        'cache-control': 'no-store',
      }),
    )
    .post(
      '/:userId/claim',
      endpoint({
        summary: "Drop the wraps from before an account's owner came",
        param,
        json: claim,
        reply: succeeded,
      }),
      async (c) => {
        await dropWrapsBefore(custody, c.req.valid('param').userId, new Date(c.req.valid('json').before));
        return c.json({ success: true });
      },
    )
    .delete('/:userId', endpoint({ summary: "Erase a user's data", param, reply: succeeded }), async (c) => {
      await eraseUserData(files, c.req.valid('param').userId);
      return c.json({ success: true });
    });
}
