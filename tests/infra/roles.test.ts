import { expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { migrate } from '@mana/shared-db';
import { createDatabase, scratchFolder, startChild, startPostgres } from '@mana/testkit';
import postgres from 'postgres';
import { readContents } from '../../scripts/mana/backup/contents.ts';
import { saveBackup } from '../../scripts/mana/backup/files.ts';
import { load } from '../../scripts/mana/backup/load.ts';
import { SCHEMAS } from '../../scripts/mana/backup/schemas.ts';

async function run(url, statement) {
  const sql = postgres(url, { max: 1 });
  return sql.unsafe(statement).finally(() => sql.end());
}
const as = (url, username, password) => Object.assign(new URL(url), { username, password }).href;

async function provideRoles(DATABASE_URL) {
  const password = randomBytes(32).toString('hex');
  const passwords = Object.keys(SCHEMAS).map((schema) => [
    `POSTGRES_${schema.toUpperCase()}_PASSWORD`,
    password,
  ]);
  const env = { DATABASE_URL, ...Object.fromEntries(passwords) };
  const child = startChild([process.execPath, join(import.meta.dirname, '../../infra/postgres/roles.ts')], {
    env,
  });
  return { password, code: await child.exited, output: child.output() };
}

test('on a managed server, with no superuser: roles, new passwords, backup and restore', async () => {
  const server = await startPostgres({ fsync: 'off' });
  await run(server.url, `create role tenant login createrole createdb password 'tenant'`);
  const managed = as(server.url, 'tenant', 'tenant');
  const [source, target] = [await createDatabase(managed), await createDatabase(managed)];

  const first = await provideRoles(source);
  expect(first).toMatchObject({ code: 0 });
  for (const [schema, folder] of Object.entries(SCHEMAS)) {
    await migrate(as(source, `mana_${schema}`, first.password), schema, folder);
  }
  await run(source, `insert into vault.record_accounts values ('someone', 7, 0)`);
  const { path } = await saveBackup(source, join(scratchFolder(), 'managed.backup'));

  const second = await provideRoles(target);
  await load(target, await readContents(createReadStream(path)));
  const vault = (password) =>
    run(as(target, 'mana_vault', password), 'select position from vault.record_accounts');
  expect([...(await vault(second.password))]).toEqual([{ position: '7' }]);
  await expect(vault(first.password)).rejects.toThrow('password authentication failed');
  const owners = await run(
    target,
    `select distinct schemaname as schema, tableowner as owner from pg_tables where tableowner <> 'mana' order by 1`,
  );
  expect([...owners]).toEqual(
    Object.keys(SCHEMAS)
      .sort()
      .map((schema) => ({ schema, owner: `mana_${schema}` })),
  );

  const usedBefore = await createDatabase(managed);
  await migrate(usedBefore, 'vault', SCHEMAS.vault);
  expect(await provideRoles(usedBefore)).toMatchObject({
    code: 1,
    output: expect.stringContaining('another role'),
  });
  await server.stop();
});
