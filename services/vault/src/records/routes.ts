import type { Db } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import { endpoint, type ManaEnv, setReplyHeader } from '@mana/shared-hono';
import { type Context, Hono } from 'hono';
import type { RecordLimits } from '../config.ts';
import { parseFilter } from './filter.ts';
import { readGaps, requireSeen } from './gaps.ts';
import { findRecord, listRecords, readChanges, readUsage } from './read.ts';
import * as schema from './schemas.ts';
import { type Write, writeRecord } from './write.ts';

function writer(c: Context<ManaEnv>): Pick<Write, 'userId' | 'sessionId'> {
  return { userId: c.get('userId'), sessionId: c.get('sessionId') };
}

export function recordRoutes(db: Db, limits: RecordLimits): Hono<ManaEnv> {
  const app = new Hono<ManaEnv>();

  app.use(async (c, next) => {
    await next();
    setReplyHeader(c, 'cache-control', 'no-store');
  });

  app.get(
    '/',
    endpoint({ summary: 'Your collections and your quota', reply: schema.usageReply }),
    async (c) => c.json({ ...(await readUsage(db, c.get('userId'))), ...limits }),
  );

  app.get(
    '/_changes',
    endpoint({
      summary: 'What changed after a cursor, deletions included',
      query: schema.changesQuery,
      reply: schema.changesReply,
    }),
    async (c) => {
      const { seen, ...page } = c.req.valid('query');
      await requireSeen(db, c.get('userId'), seen);
      return c.json(unwrap(await readChanges(db, { userId: c.get('userId'), ...page })));
    },
  );

  app.get(
    '/_gaps',
    endpoint({
      summary: 'When none of your records was written, to tell which writes a restore has undone',
      query: schema.gapsQuery,
      reply: schema.gapsReply,
    }),
    async (c) => c.json({ gaps: await readGaps(db, c.get('userId'), c.req.valid('query').at) }),
  );

  app.get(
    '/:collection',
    endpoint({
      summary: 'List records, by id',
      param: schema.collectionParam,
      query: schema.listQuery,
      reply: schema.listReply,
    }),
    async (c) => {
      const { where, ...page } = c.req.valid('query');
      const query = { userId: c.get('userId'), ...c.req.valid('param'), ...page, filter: parseFilter(where) };
      return c.json(await listRecords(db, query));
    },
  );

  app.post(
    '/:collection',
    endpoint({
      summary: 'Create a record',
      param: schema.collectionParam,
      json: schema.createInput,
      reply: schema.writeReply,
      status: 201,
    }),
    async (c) => {
      const input = c.req.valid('json');
      // A retry must name the same record as the first try.
      const id = input.id ?? input.writeId ?? Bun.randomUUIDv7();
      const write = { ...input, ...c.req.valid('param'), id, ...writer(c), version: 0 };
      return c.json(await writeRecord(db, limits, write), 201);
    },
  );

  app.get(
    '/:collection/:id',
    endpoint({
      summary: 'Read a record',
      param: schema.recordParam,
      query: schema.seenQuery,
      reply: schema.storedRecord,
    }),
    async (c) => {
      await requireSeen(db, c.get('userId'), c.req.valid('query').seen);
      return c.json(unwrap(await findRecord(db, { userId: c.get('userId'), ...c.req.valid('param') })));
    },
  );

  app.put(
    '/:collection/:id',
    endpoint({
      summary: 'Create or replace a record, unless it has changed since you read it',
      param: schema.recordParam,
      query: schema.seenQuery,
      json: schema.putInput,
      reply: schema.writeReply,
    }),
    async (c) => {
      await requireSeen(db, c.get('userId'), c.req.valid('query').seen);
      const write = { ...c.req.valid('json'), ...c.req.valid('param'), ...writer(c) };
      return c.json(await writeRecord(db, limits, write));
    },
  );

  app.delete(
    '/:collection/:id',
    endpoint({
      summary: 'Delete a record, and leave a tombstone',
      param: schema.recordParam,
      query: schema.deleteQuery,
      reply: schema.writeReply,
    }),
    async (c) => {
      const { seen, version, ...rest } = c.req.valid('query');
      await requireSeen(db, c.get('userId'), seen);
      const write = { ...c.req.valid('param'), ...writer(c), data: null, version, ...rest };
      return c.json(await writeRecord(db, limits, write));
    },
  );

  return app;
}
