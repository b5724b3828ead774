import { expect, test } from 'bun:test';
import { readMigrations } from '@mana/shared-db';
import { PROJECT_ROOT } from '@mana/testkit';
import { SCHEMAS } from '../../scripts/mana/backup/schemas.ts';
import { breakingChanges } from './migration-rule.ts';

test.each([
  'drop table notes',
  'ALTER TABLE notes\n  DROP COLUMN app',
  'alter table notes drop app',
  'alter table notes alter app drop default',
  'alter table notes rename app to application',
  'alter table notes alter column app type int',
  'alter table notes alter app set not null',
  'alter table notes add a int default 0, add price numeric(18, 6) not null',
  '-- unused since 0.2.0\ndrop table old;\ndrop table notes',
])('breaks a rollback: %s', (sql) => expect(breakingChanges(sql)).toHaveLength(1));

test.each([
  'create table notes (app text not null)',
  "alter table notes add column type text not null default 'a; drop table notes'",
  'alter table notes add price numeric(18, 6) not null default 0',
  'alter table notes alter app drop not null, drop constraint short',
  'create function f() returns void as $$ select 1; drop table scratch; $$ language sql',
  "-- It isn't read; unused for long.\n-- unused since 0.2.0\nalter table notes drop column app",
])('is compatible: %s', (sql) => expect(breakingChanges(sql)).toEqual([]));

test.each(Object.entries(SCHEMAS))('the migrations of %s allow a rollback', async (_schema, folder) => {
  const migrations = await readMigrations(folder);
  expect(migrations.length).toBeGreaterThan(0);
  expect(migrations.flatMap(({ text }) => breakingChanges(text))).toEqual([]);
});

test('every service with migrations is among the schemas that are backed up', async () => {
  const pattern = new Bun.Glob('services/*/src/db/migrations');
  const folders = [...pattern.scanSync({ cwd: PROJECT_ROOT, absolute: true, onlyFiles: false })];
  expect(folders.sort()).toEqual(Object.values(SCHEMAS).sort());
});
