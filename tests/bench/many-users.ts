import { ADMIN, apiAt, createUser, type TestUser } from '@mana/testkit';
import postgres from 'postgres';
import { startPeer } from './peers/start.ts';
import { type Platform, type Setting, startPlatform } from './platform.ts';
import { type Comparison, compare, interleave } from './rounds.ts';
import { CONNECTIONS, runWrk, type WrkRequest } from './wrk.ts';

const READERS = 20;
const RECORDS_EACH = 5;
/** With more, a round can end before its first search of all users does, and the rest run on into the next. */
const ADMIN_CONNECTIONS = 2;

const OWN_READS = {
  Profile: '/api/v1/auth/me',
  Balance: '/api/v1/credits/balance',
  'Vault status': '/api/v1/me/encryption-vault/status',
  Records: '/api/v1/records/notes',
};
const ADMIN_READS = {
  "Administrator's user list": '/api/v1/admin/users',
  "Administrator's search": '/api/v1/admin/users?search=person-4711',
};

/** For each table: which rows are the model user's ($1), and what differs in copy number n. */
const COPIES = [
  ['auth.users', 'id = $1', `'id', md5(n::text), 'email', 'person-' || n || '@example.org'`],
  ['auth.sessions', 'user_id = $1', `'user_id', md5(n::text), 'id', n || t.id, 'token', n || t.token`],
  ['vault.vaults', 'user_id = $1', `'user_id', md5(n::text)`],
  ['vault.record_accounts', 'user_id = $1', `'user_id', md5(n::text)`],
  ['vault.records', 'user_id = $1', `'user_id', md5(n::text)`],
  ['credits.accounts', `owner = 'user:' || $1`, `'id', n, 'owner', 'user:' || md5(n::text)`],
  [
    'credits.entries',
    `account = (select id from credits.accounts where owner = 'user:' || $1)`,
    `'account', n, 'key', n || t.key`,
  ],
];

async function createReader({ url, env }: Platform): Promise<TestUser> {
  const user = await createUser(env, { credits: 10 });
  const api = apiAt(url, { authorization: `Bearer ${user.token}` });
  await api('POST', '/api/v1/me/encryption-vault/init');
  for (let count = 0; count < RECORDS_EACH; count++) {
    await api('POST', '/api/v1/records/notes', { body: { data: { title: 'A note' } } });
  }
  return user;
}

/** Registering them all would take hours of password hashing, so one real user's rows are copied. */
async function copyUser(databaseUrl: string, userId: string, times: number): Promise<void> {
  const sql = postgres(databaseUrl, { max: 1 });
  for (const [table, own, changes] of COPIES) {
    await sql.unsafe(
      `insert into ${table} select copy.*
       from ${table} t, generate_series(1, ${times}) n, jsonb_populate_record(t, jsonb_build_object(${changes})) copy
       where t.${own}`,
      [userId],
    );
  }
  await sql`vacuum analyze`;
  await sql`checkpoint`;
  await sql.end();
}

async function startWith(users: number, setting: Setting): Promise<(path: string) => Promise<number>> {
  const platform = await startPlatform('one process', setting, await startPeer('upstream'));
  const { url, env } = platform;
  const readers = await Promise.all(Array.from({ length: READERS }, () => createReader(platform)));
  await copyUser(String(env.DATABASE_URL), String(readers[0]?.id), users - READERS);
  const admin: string = (await apiAt(url)('POST', '/api/v1/auth/login', { body: ADMIN })).body.accessToken;

  return async (path) => {
    const isAdmins = path.includes('/admin/');
    const tokens = isAdmins ? [admin] : readers.map(({ token }) => token);
    const requests = tokens.map(
      (token): WrkRequest => ({ path, headers: { authorization: `Bearer ${token}` } }),
    );
    const connections = isAdmins ? ADMIN_CONNECTIONS : CONNECTIONS;
    return (await runWrk({ url, requests, connections, seconds: Math.ceil(setting.seconds / 3) })).perSecond;
  };
}

export async function benchManyUsers(setting: Setting): Promise<Comparison[]> {
  const [few, many] = [await startWith(10_000, setting), await startWith(100_000, setting)];
  const lines: Comparison[] = [];
  for (const [read, path] of Object.entries({ ...OWN_READS, ...ADMIN_READS })) {
    const rates = await interleave(setting.rounds, { measured: () => many(path), baseline: () => few(path) });
    const work = `${read}, 100,000 users`;
    lines.push(compare({ work, against: '10,000 users', unit: 'reads/s', ...rates }));
  }
  return lines;
}
