import { afterAll, beforeAll, expect, test } from 'bun:test';
import { migrate } from '@mana/shared-db';
import { StartupError } from '@mana/shared-hono';
import { startPostgres } from '@mana/testkit';
import postgres from 'postgres';
import { SCHEMAS } from '../../scripts/mana/backup/schemas.ts';
import { checkPostgres } from '../../scripts/mana/doctor/postgres.ts';
import { doctor } from './servers.fixture.ts';

let server;
beforeAll(async () => {
  server = await startPostgres();
});
afterAll(() => server.stop());

test('doctor and the start name a role that may not make the schemas, unless they are there', async () => {
  await using admin = postgres(server.url);
  await admin`create role guest login password 'guest'`;
  const url = server.url.replace(/\/\/.*@/, '//guest:guest@');
  await expect(checkPostgres(url)).rejects.toThrow('grant create on database postgres to guest');
  const refusal = await migrate(url, 'llm', SCHEMAS.llm).catch((error) => error);
  expect(refusal).toBeInstanceOf(StartupError);
  expect(refusal.message).toContain('permission denied for database postgres');
  for (const schema of Object.keys(SCHEMAS)) await admin`create schema ${admin(schema)} authorization guest`;
  expect(await checkPostgres(url)).toStartWith('version');
});

test('doctor finds settings with which no scheduled backup would be made', async () => {
  const [key, keep] = await Promise.all([
    doctor({ MANA_BACKUP_RECIPIENTS: 'age1cut' }),
    doctor({ BACKUP_KEEP: 'all' }),
  ]);
  expect(key.backups).toMatch(/^FAIL.*MANA_BACKUP_RECIPIENTS is not an age public key/);
  expect(keep.backups).toMatch(/^FAIL/);
});
