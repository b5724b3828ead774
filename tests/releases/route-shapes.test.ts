import { expect, test } from 'bun:test';
import { z } from 'zod';
import { brokenFields, shapeOf } from './route-shapes.ts';

const content = (fields, io) => ({
  content: { 'application/json': { schema: z.toJSONSchema(z.object(fields), { io }) } },
});
const BODY = { kind: z.enum(['a', 'b']), size: z.int().optional() };
const REPLY = { id: z.string(), rows: z.array(z.object({ at: z.string().nullable() })) };
const shape = (body, reply) =>
  shapeOf({
    requestBody: content({ ...BODY, ...body }, 'input'),
    responses: { 200: content({ ...REPLY, ...reply }, 'output') },
  });

test.each([
  [{ kind: z.string(), size: z.number().optional(), more: z.string().optional() }, {}, []],
  [{}, { more: z.int(), rows: z.array(z.object({ at: z.string() })) }, []],
  [{ kind: z.enum(['a']) }, {}, ['body.kind was string:a|string:b, and is string:a']],
  [{ size: z.int() }, {}, ['body.size was integer|absent, and is integer']],
  [{ more: z.string() }, {}, ['body.more is new and required']],
  [{}, { id: z.string().optional() }, ['200.id was string, and is string|absent']],
  [{}, { rows: z.array(z.object({ when: z.string() })) }, ['200.rows.*.at is gone']],
])('a change of shape is told from an addition: %#', (body, reply, broken) => {
  expect(brokenFields(shape({}, {}), shape(body, reply))).toEqual(broken);
});
