import { since1970 } from '@mana/shared-hono';
import { z } from 'zod';
import { keyId } from '../keys/schemas.ts';

const MAX_VERSION = 2 ** 31 - 2;
const MAX_BATCH = 500;

// A collection starts with a letter, which leaves names like _changes to the routes.
const collection = z
  .string()
  .regex(/^[A-Za-z][\w.-]{0,63}$/, 'must be a letter, then up to 63 letters, digits, ".", "_" or "-"');
const recordId = z
  .string()
  .regex(
    /^[\w-][\w.:@-]{0,127}$/,
    'must be 1 to 128 letters, digits, "_" or "-"; after the first also . : @',
  );
const writeId = z
  .string()
  .regex(/^[\w-]{1,64}$/, 'must be 1 to 64 letters, digits, _ or -')
  .describe('A write with the same id is applied once');

export type RecordData = Record<string, unknown>;

// Not z.record, whose copy would silently lose a key named __proto__.
const data = z
  .custom<RecordData>((value) => typeof value === 'object' && value !== null && !Array.isArray(value), {
    error: 'must be a JSON object',
  })
  .meta({ type: 'object' });

const wholeNumber = (min: number, max: number): z.ZodCoercedNumber =>
  z.coerce.number().int().min(min).max(max);
const limit = wholeNumber(1, 1000).default(100);

const time = z.iso
  .datetime()
  .max(40)
  .check(since1970)
  .transform((text) => new Date(text));
const updatedAt = time.optional().describe('Refuse the write unless the record was last written then');

export const seenQuery = z.object({
  seen: time
    .optional()
    .describe('The newest `updatedAt` that you hold: 409 if a restore has undone that write'),
});
export const gapsQuery = z.object({ at: time.optional().describe('Only the gap that holds this time') });

export const collectionParam = z.object({ collection });
export const recordParam = z.object({ collection, id: recordId });

const write = z.object({
  data,
  writeId: writeId.optional(),
  keyId: keyId.optional().describe('Refuse the write unless this is the current master key'),
});
export const createInput = write.extend({ id: recordId.optional() });
export const putInput = write.extend({
  version: z.int().min(0).max(MAX_VERSION).default(0).describe('The version last read; 0 for a new record'),
  updatedAt,
  since: z.int().min(0).optional().describe('For a repeated create: the cursor at its first try'),
});
const batchWrite = putInput.extend({
  ...recordParam.shape,
  data: data.nullable().describe('Null deletes'),
  version: putInput.shape.version.unwrap().optional().describe('Left out: 0, or for a delete any'),
});
export const batchInput = seenQuery.extend({ writes: z.array(batchWrite).min(1).max(MAX_BATCH) });
export const deleteQuery = seenQuery.extend({
  version: wholeNumber(1, MAX_VERSION).optional(),
  updatedAt,
  writeId: writeId.optional(),
});

export const listQuery = z.object({
  where: z.string().max(4000).optional().describe('JSON, such as {"done":false,"rank":{"gte":3}}'),
  cursor: recordId.optional(),
  limit,
});
export const changesQuery = seenQuery.extend({
  since: wholeNumber(0, Number.MAX_SAFE_INTEGER).default(0),
  collection: collection.optional(),
  limit,
});

export const updatedBy = z
  .string()
  .nullable()
  .describe('In a space, who last wrote it, unless they are erased');

export const storedRecord = z.object({
  collection: z.string(),
  id: z.string(),
  version: z.int(),
  deleted: z.boolean(),
  data: data.nullable(),
  createdAt: z.date(),
  updatedAt: z.date(),
  updatedBy,
});
export type StoredRecord = z.output<typeof storedRecord>;

export const writeReply = storedRecord.extend({
  writtenVersion: z.int().describe('The version that this write made; below `version` only on a late retry'),
});
export type WriteReply = z.output<typeof writeReply>;

const verdict = z.union([
  z.object({ ok: z.literal(true), record: writeReply.omit({ data: true }) }),
  z.object({
    ok: z.literal(false),
    status: z.int(),
    error: z.object({ code: z.string(), message: z.string(), details: data.optional() }),
  }),
]);
export type Verdict = z.output<typeof verdict>;
export const batchReply = z.object({ results: z.array(verdict).describe('One for each write, in order') });

export const listReply = z.object({ records: z.array(storedRecord), nextCursor: z.string().nullable() });
export const changesReply = z.object({
  changes: z.array(storedRecord),
  cursor: z.int(),
  hasMore: z.boolean(),
  seen: z.date().describe('The time of your latest write; pass it back with the cursor'),
});
export type ChangesReply = z.output<typeof changesReply>;
const gap = z.object({ after: z.date(), before: z.date().nullable() });
export type Gap = z.output<typeof gap>;
export const gapsReply = z.object({ gaps: z.array(gap) });
export const usageReply = z.object({
  collections: z.array(z.object({ name: z.string(), records: z.int() })),
  usedBytes: z.int(),
  quotaBytes: z.int(),
  maxRecordBytes: z.int(),
});
