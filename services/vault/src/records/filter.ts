import { isEncrypted } from '@mana/shared-crypto';
import { fieldError, parseInput, parseJson } from '@mana/shared-hono';
import { type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import { records } from '../db/tables.ts';

const MAX_FIELDS = 10;
const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=' } as const;

const text = z.string().refine((value) => !isEncrypted(value), 'is encrypted, and cannot be filtered on');
const scalar = z.union([text, z.number(), z.boolean(), z.null()]);
const bound = z.union([text, z.number()]);
const operators = z
  .strictObject({
    eq: scalar,
    ne: scalar,
    in: z.array(scalar).max(100),
    gt: bound,
    gte: bound,
    lt: bound,
    lte: bound,
  })
  .partial();

type Operators = z.output<typeof operators>;
export type Filter = [field: string, operators: Operators][];

const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Reads `{"done":false,"rank":{"gte":3}}`. An unknown operator is refused, lest a typo match everything. */
export function parseFilter(where = '{}'): Filter {
  let parsed: unknown;
  try {
    parsed = parseJson(Buffer.from(where));
  } catch {
    throw fieldError('where', 'must be valid JSON, with no NUL and no lone surrogate');
  }
  if (!isObject(parsed) || Object.keys(parsed).length > MAX_FIELDS) {
    throw fieldError('where', `must be a JSON object of at most ${MAX_FIELDS} fields`);
  }
  return Object.entries(parsed).map(([field, test]) => {
    const checked = parseInput(z.object({ where: operators }), {
      where: isObject(test) ? test : { eq: test },
    });
    return [field, checked.where];
  });
}

function conditionsOn(field: string, test: Operators): SQL[] {
  // A missing field counts as null.
  const value = sql`coalesce(${records.data} -> ${field}::text, 'null')`;
  const json = (operand: unknown): SQL => sql`${JSON.stringify(operand)}::text::jsonb`;
  const conditions: SQL[] = [];
  if (test.eq !== undefined) conditions.push(sql`${value} = ${json(test.eq)}`);
  if (test.ne !== undefined) conditions.push(sql`${value} <> ${json(test.ne)}`);
  if (test.in) conditions.push(sql`${value} in (select jsonb_array_elements(${json(test.in)}))`);
  for (const [name, sign] of Object.entries(COMPARISONS)) {
    const operand = test[name as keyof typeof COMPARISONS];
    if (operand === undefined) continue;
    const comparison =
      typeof operand === 'string'
        ? sql`(${records.data} ->> ${field}::text) collate "C" ${sql.raw(sign)} ${operand}::text`
        : sql`${value} ${sql.raw(sign)} ${json(operand)}`;
    conditions.push(sql`jsonb_typeof(${value}) = ${typeof operand}::text and ${comparison}`);
  }
  return conditions;
}

export function filterConditions(filter: Filter): SQL[] {
  return filter.flatMap(([field, test]) => conditionsOn(field, test));
}
