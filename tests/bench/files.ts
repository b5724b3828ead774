import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { byteStream, MIB } from '@mana/shared-hono';
import { createDatabase, createUser } from '@mana/testkit';
import { startS3, type TestS3 } from '@mana/testkit/s3';
import postgres, { type Sql } from 'postgres';
import type { Figure } from './footprint.ts';
import { type Layout, type Running, run, type Setting } from './platform.ts';
import { type Comparison, compare, interleave, VoidRun } from './rounds.ts';

const RATE_BYTES = 64 * MIB;
const LARGE_BYTES = 500e6;
const MEMORY_LIMIT_MB = 50;
/** The plain copy's rows are as large as the vault's. */
const ROW_BYTES = 256 * 1024;

const BLOCK = randomBytes(ROW_BYTES);

/** A way to store one file, and to read it back. */
interface Copier {
  write(size: number): Promise<unknown>;
  read(): AsyncIterable<Uint8Array>;
  remove(): Promise<unknown>;
}

async function* blocks(size: number): AsyncGenerator<Uint8Array> {
  for (let sent = 0; sent < size; sent += BLOCK.length) yield BLOCK.subarray(0, size - sent);
}

async function throughMana({ url, env }: Running): Promise<Copier & { export(): Promise<number> }> {
  const headers = { authorization: `Bearer ${(await createUser(env)).token}` };
  async function send(path: string, init: RequestInit = {}): Promise<ReadableStream<Uint8Array>> {
    const reply = await fetch(`${url}/api/v1/${path}`, { ...init, headers: { ...headers, ...init.headers } });
    if (!reply.ok || !reply.body)
      throw new VoidRun(`${path} answered ${reply.status}: ${await reply.text()}`);
    return reply.body;
  }
  return {
    write: (size) =>
      send('files/bench', {
        method: 'PUT',
        body: byteStream(blocks(size)),
        headers: { 'content-length': String(size) },
      }),
    async *read() {
      yield* await send('files/bench');
    },
    remove: () => send('files/bench', { method: 'DELETE' }),
    export: async () => lengthOf(await send('me/data/export')),
  };
}

async function intoPostgres(sql: Sql): Promise<Copier> {
  await sql`create table plain (number integer primary key, bytes bytea not null)`;
  await sql`alter table plain alter column bytes set storage external`;
  return {
    async write(size) {
      let number = 0;
      for await (const bytes of blocks(size)) await sql`insert into plain values (${number++}, ${bytes})`;
    },
    async *read() {
      for await (const [row] of sql`select bytes from plain order by number`.cursor()) yield row?.bytes;
    },
    remove: () => sql`delete from plain`,
  };
}

function intoS3({ client }: TestS3): Copier {
  const file = client.file('plain');
  return {
    write: async (size) => file.write(Buffer.concat(await Array.fromAsync(blocks(size)))),
    read: () => file.stream(),
    remove: () => file.delete(),
  };
}

async function lengthOf(parts: AsyncIterable<Uint8Array>): Promise<number> {
  let length = 0;
  for await (const part of parts) length += part.length;
  return length;
}

async function digestOf(parts: AsyncIterable<Uint8Array>): Promise<string> {
  const digest = createHash('sha256');
  for await (const part of parts) digest.update(part);
  return digest.digest('hex');
}

async function requireWhole(copier: Copier, size: number): Promise<void> {
  if ((await digestOf(copier.read())) !== (await digestOf(blocks(size)))) {
    throw new VoidRun('A file did not come back as it was sent.');
  }
}

async function rateOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return RATE_BYTES / 1000 / (performance.now() - start);
}

async function measureRates(
  label: string,
  mana: Copier,
  plain: Copier,
  rounds: number,
): Promise<Comparison[]> {
  const upload = (copier: Copier) => async (): Promise<number> => {
    await copier.remove();
    return rateOf(() => copier.write(RATE_BYTES));
  };
  const download = (copier: Copier) => (): Promise<number> =>
    rateOf(async () => {
      if ((await lengthOf(copier.read())) !== RATE_BYTES) throw new VoidRun('A download was cut short.');
    });
  for (const copier of [mana, plain]) await copier.write(1);
  const up = await interleave(rounds, { measured: upload(mana), baseline: upload(plain) });
  const down = await interleave(rounds, { measured: download(mana), baseline: download(plain) });
  for (const copier of [mana, plain]) {
    await requireWhole(copier, RATE_BYTES);
    await copier.remove();
  }
  const line = { against: 'A plain copy, same store', unit: 'MB/s' };
  return [
    compare({ ...line, work: `Upload, ${label}`, ...up }),
    compare({ ...line, work: `Download, ${label}`, ...down }),
  ];
}

function statusMb(pid: number, field: 'VmRSS' | 'VmHWM'): number {
  const [, kibibytes] =
    new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8')) ?? [];
  return (Number(kibibytes) * 1024) / 1e6;
}

/** How far each process's peak rises above where it stood, from a start that has seen only a small file. */
async function measureMemory(label: string, running: Running): Promise<Figure[]> {
  const mana = await throughMana(running);
  await mana.write(1000);
  const before = running.pids.map((pid) => {
    // Sets the kernel's record of the peak back to the present.
    writeFileSync(`/proc/${pid}/clear_refs`, '5');
    return statusMb(pid, 'VmRSS');
  });
  const added = (work: string, names: string[]): Figure[] =>
    running.pids.flatMap((pid, index) => {
      const name = String(running.names[index]);
      if (running.pids.length > 1 && !names.includes(name)) return [];
      const measured = statusMb(pid, 'VmHWM') - Number(before[index]);
      return {
        work: `Memory added by 500 MB ${work}, ${label}: ${name}`,
        unit: 'MB',
        measured,
        limit: MEMORY_LIMIT_MB,
      };
    });
  await mana.write(LARGE_BYTES);
  await requireWhole(mana, LARGE_BYTES);
  const figures = added('up and down', ['gateway', 'vault']);
  if ((await mana.export()) < (LARGE_BYTES * 4) / 3) throw new VoidRun('The export lacks the file.');
  await mana.remove();
  return [...figures, ...added('exported as well', ['gateway', 'vault', 'mana-auth'])];
}

export async function benchFiles({ postgresUrl, rounds }: Setting): Promise<(Comparison | Figure)[]> {
  const s3 = await startS3();
  const sql = postgres(await createDatabase(postgresUrl), { max: 1 });
  const stores = [
    { store: 'Postgres', env: {}, plain: await intoPostgres(sql) },
    { store: 'S3', env: s3.env, plain: intoS3(s3) },
  ];
  const lines: (Comparison | Figure)[] = [];
  for (const { store, env, plain } of stores) {
    for (const layout of ['one process', 'separate processes'] satisfies Layout[]) {
      const running = await run(layout, { ...env, DATABASE_URL: await createDatabase(postgresUrl) });
      lines.push(...(await measureMemory(store, running)));
      lines.push(...(await measureRates(`${store}, ${layout}`, await throughMana(running), plain, rounds)));
      await running.stop();
    }
  }
  await Promise.all([sql.end(), s3.stop()]);
  return lines;
}
