import type { Db } from '@mana/shared-db';
import { normalizeEmail } from '@mana/shared-errors';
import { and, between, eq, gt, inArray, or, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import { emailChanges, users } from '../db/tables.ts';
import { userColumns, userView } from './users.ts';

const MAX_PAGE = 100;
const LAST_CHARACTER = '\u{10ffff}';
const NEWEST_FIRST = sql`${users.createdAt} desc, ${users.id}`;

// More matches are counted sooner by reading every user than through the indexes.
const MANY = 2000;

const GROUPS = {
  admins: eq(users.role, 'admin'),
  banned: eq(users.banned, true),
  unconfirmed: eq(users.emailVerified, false),
  'changing-address': sql`${users.id} in (
    select ${emailChanges.userId} from ${emailChanges} where ${gt(emailChanges.expiresAt, sql`now()`)})`,
};

export const userQuery = z.object({
  search: z.string().trim().max(254).default(''),
  only: z.enum(Object.keys(GROUPS) as (keyof typeof GROUPS)[]).optional(),
  ids: z
    .string()
    .max(MAX_PAGE * 101)
    .refine((list) => list.split(',').length <= MAX_PAGE, `must be at most ${MAX_PAGE} ids`)
    .optional()
    .describe('Only these users, as a comma list.'),
  page: z.coerce.number().int().min(1).max(1_000_000).default(1),
  limit: z.coerce.number().int().min(1).max(MAX_PAGE).default(20),
});

export const userPage = z.object({
  users: z.array(userView),
  total: z.number(),
  page: z.number(),
  limit: z.number(),
});

type UserQuery = z.output<typeof userQuery>;
type UserPage = z.output<typeof userPage>;

/** Users whose id is the search, or whose address or name contains it. */
async function containing(db: Db, search: string): Promise<SQL | undefined> {
  if (search === '') return undefined;
  // Only a domain can have letters outside ASCII, so a search without an "@" is spelt as one.
  const inAddress = normalizeEmail(`@${search}`).slice(1);
  const parts = [
    { text: users.email, part: sql`${inAddress}::text` },
    { text: sql`lower(${users.name})`, part: sql`lower(${search})` },
  ].map(({ text, part }) => ({
    exactly: sql`strpos(${text}, ${part}) > 0`,
    roughly: sql`trigrams(${text}) collate "C" @> trigrams(${part})`,
  }));
  if ([...search].length >= 3) {
    // A query for each index: under an "or", Postgres would work out the trigrams of every row that it finds.
    const each = parts.map(
      ({ exactly, roughly }) => sql`select id from users where ${roughly} and ${exactly}`,
    );
    const found = await db.execute<{ id: string }>(sql`${sql.join(each, sql` union all `)} limit ${MANY}`);
    if (found.length < MANY) return inArray(users.id, [search, ...found.map(({ id }) => id)]);
  }
  return or(eq(users.id, search), ...parts.map(({ exactly }) => exactly));
}

/**
 * A search that runs up to an address's "@" or past it finds those that begin so. Any other finds an id or a
 * part of the address or name, newest first. It reads every row only where it has under three characters, or
 * many matches.
 */
export async function listUsers(db: Db, query: UserQuery): Promise<UserPage> {
  const { search, only, ids, page, limit } = query;
  const offset = (page - 1) * limit;
  const among = and(only && GROUPS[only], ids === undefined ? undefined : inArray(users.id, ids.split(',')));
  async function pageOf(condition: SQL | undefined, order: SQL): Promise<UserPage> {
    const matching = and(among, condition);
    const found = await db
      .select(userColumns)
      .from(users)
      .where(matching)
      .orderBy(order)
      .limit(limit)
      .offset(offset);
    // A search that ends on this page need not be run again to count.
    const endsHere = found.length < limit && (found.length > 0 || offset === 0);
    return {
      users: found,
      total: endsHere ? offset + found.length : await db.$count(users, matching),
      page,
      limit,
    };
  }

  const address = normalizeEmail(search);
  if (address.indexOf('@') > 0) {
    const bytewise = sql`${users.email} collate "C"`;
    const found = await pageOf(between(bytewise, address, address + LAST_CHARACTER), bytewise);
    if (found.total > 0) return found;
  }
  return pageOf(await containing(db, search), NEWEST_FIRST);
}
