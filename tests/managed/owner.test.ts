import { expect, test } from 'bun:test';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { startEmbeddedPostgres } from '@mana/shared-db/embedded';
import { scratchFolder } from '@mana/testkit';
import postgres from 'postgres';

const OPERATOR = 4321;

test.skipIf(process.getuid() !== 0)(
  "root, as in `sudo mana backup`, leaves another user's database to that user",
  async () => {
    const options = { folder: scratchFolder(), password: 'secret', settings: { fsync: 'off' } };
    await (await startEmbeddedPostgres(options)).stop();
    await Bun.$`chown -R ${OPERATOR}:${OPERATOR} ${options.folder}`;

    const server = await startEmbeddedPostgres(options);
    const sql = postgres(server.url);
    await sql`create table notes ()`.finally(() => sql.end().then(server.stop));
    expect(statSync(join(options.folder, 'postgres')).uid).toBe(OPERATOR);
    expect(await Bun.$`find ${options.folder} ! -uid ${OPERATOR}`.text()).toBe('');
  },
);
