import { beforeAll, describe, expect, test } from 'bun:test';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { migrate } from '@mana/shared-db';
import { createDatabase, MANA_COMMAND, runMana, scratchFolder, systemProgram, testEnv } from '@mana/testkit';
import postgres from 'postgres';
import { listBackups } from '../../scripts/mana/backup/files.ts';
import { SCHEMAS } from '../../scripts/mana/backup/schemas.ts';

describe.skipIf(!systemProgram('age'))('encrypted backups', () => {
  const folder = scratchFolder();
  const at = (name) => join(folder, name);
  const note = randomBytes(300_000).toString('hex');
  const env = testEnv();
  const keys = {};

  beforeAll(async () => {
    env.DATABASE_URL = await createDatabase();
    for (const [schema, migrations] of Object.entries(SCHEMAS))
      await migrate(env.DATABASE_URL, schema, migrations);
    await using sql = postgres(env.DATABASE_URL);
    await sql`create table vault.notes (note text)`;
    await sql`insert into vault.notes values (${note})`;
    for (const name of ['first', 'second', 'other']) {
      await Bun.$`age-keygen -o ${at(name)}`.quiet();
      keys[name] = (await Bun.$`age-keygen -y ${at(name)}`.text()).trim();
    }
    const args = ['backup', at('ours'), '--recipient', keys.first, '--recipient', keys.second];
    expect(await runMana(args, env)).toEqual({ code: 0, output: expect.stringContaining('encrypted') });
  });

  test('a missing or wrong key and a cut file change nothing; the right key restores', async () => {
    const target = { ...env, DATABASE_URL: await createDatabase() };
    const restore = (...args) => runMana(['restore', ...args], target);
    const refusal = (words) => ({ code: 1, output: expect.stringContaining(words) });
    writeFileSync(at('cut'), readFileSync(at('ours')).subarray(0, -1));
    expect(await restore(at('ours'))).toEqual(refusal('--identity FILE'));
    expect(await restore(at('ours'), '--identity', at('other'))).toEqual(refusal('another key'));
    expect(await restore(at('cut'), '--identity', at('first'))).toEqual(refusal('cut short'));
    await using sql = postgres(target.DATABASE_URL);
    expect(await sql`select from pg_namespace where nspname in ${sql(Object.keys(SCHEMAS))}`).toHaveLength(0);

    expect((await restore(at('ours'), '--identity', at('other'), '--identity', at('second'))).code).toBe(0);
    expect([...(await sql`select note from vault.notes`)]).toEqual([{ note }]);
  });

  test('age opens what Mana wrote to a pipe, and Mana opens what age wrote', async () => {
    const shell = new Bun.$.Shell().env({ ...env, PATH: process.env.PATH }).cwd(folder);
    await shell`${MANA_COMMAND} backup - --recipient ${keys.first} | age -d -i first > plain`;
    await shell`age -r ${keys.other} -o theirs plain`;
    const verdict =
      await shell`cat theirs | MANA_BACKUP_IDENTITY_FILE=other ${MANA_COMMAND} restore - --verify`.text();
    expect(verdict).toContain('The backup is whole');
  });

  test('the variable encrypts too, and encrypted backups count among those that are kept', async () => {
    const backups = scratchFolder();
    const earlier = ['mana-2020-01-01T000000.000Z.backup.age', 'mana-2020-01-02T000000.000Z.backup'];
    for (const name of earlier) writeFileSync(join(backups, name), '');
    const MANA_BACKUP_RECIPIENTS = `${keys.first}, ${keys.other}`;
    expect((await runMana(['backup', backups, '--keep', '2'], { ...env, MANA_BACKUP_RECIPIENTS })).code).toBe(
      0,
    );
    expect(readdirSync(backups).sort()).toEqual([earlier[1], expect.stringMatching(/Z\.backup\.age$/)]);
    const [newest] = await listBackups(backups);
    expect(
      (await Bun.$`age -d -i ${at('other')} ${newest.path} | gzip -d`.text()).includes('mana-backup 1'),
    ).toBe(true);
  });
});
