import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { AppError } from '@mana/shared-errors';
import { readVariable, withEnvFile } from '@mana/shared-hono';
import { runUntilSignalled } from '@mana/shared-hono/service';
import { type Command, InvalidArgumentError } from 'commander';
import { dump } from '../backup/dump.ts';
import { type Encryption, encryptionTo } from '../backup/encryption.ts';
import { datedPath, prune, type Saved, saveBackup } from '../backup/files.ts';
import { noted } from '../backup/note.ts';
import { withSource } from '../backup/place.ts';
import { readPlan, startSchedule } from '../backup/schedule.ts';
import { report, wantsJson } from '../output.ts';

interface Options {
  keep?: number;
  every?: number;
  scheduled?: boolean;
  recipient?: string[];
}

const KEYS_APART =
  'It does not hold MANA_AUTH_KEK or MANA_AUTH_SECRET, and a restore needs both. Keep a copy of them, apart from it.';

const S3_APART =
  'The bytes of files in the S3 store are not in it. Copy the bucket too; see docs/operator/file-storage.md.';

function count(text: string): number {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

const isFolder = (path: string): boolean =>
  path.endsWith('/') || (existsSync(path) && statSync(path).isDirectory());

/** Waits for each write, because the command exits without flushing. */
async function toStandardOutput(url: string, encryption: Encryption): Promise<{ bytes: number }> {
  const { seal } = encryption.forOneFile();
  let bytes = 0;
  await dump(url, async (chunks) => {
    for await (const chunk of seal(chunks)) bytes += await Bun.write(Bun.stdout, chunk);
  });
  return { bytes };
}

async function backUp(given: string | undefined, options: Options, command: Command): Promise<void> {
  const env = withEnvFile(process.env);
  const { keep, every, recipient } = { ...(options.scheduled && readPlan(env)), ...options };
  const target = given ?? `${readVariable(env, 'MANA_BACKUP_DIR') ?? 'backups'}/`;
  const folder = target !== '-' && isFolder(target) ? resolve(target) : undefined;
  if (folder === undefined && (keep ?? every) !== undefined) {
    throw new AppError('INVALID_INPUT', '--keep and --every need a folder, such as backups/.');
  }
  const keys = recipient?.join() ?? readVariable(env, 'MANA_BACKUP_RECIPIENTS');
  const encryption = await encryptionTo(keys, recipient ? '--recipient' : 'MANA_BACKUP_RECIPIENTS');
  if (target === '-') {
    if (process.stdout.isTTY || wantsJson(command)) {
      throw new AppError('INVALID_INPUT', 'Send the backup to a file or a pipe, and leave out --json.');
    }
    await withSource(env, (url) => noted(url, () => toStandardOutput(url, encryption)));
    return;
  }

  async function save(): Promise<Saved> {
    const saved = await withSource(env, (url) =>
      noted(url, () => saveBackup(url, folder ? datedPath(folder, encryption) : resolve(target), encryption)),
    );
    if (folder && keep) await prune(folder, keep);
    return saved;
  }
  if (folder && every) {
    return runUntilSignalled(async () => startSchedule({ folder, hours: every, backUp: save }, env));
  }
  const saved = await save();
  const size = `${(saved.bytes / 1e6).toFixed(2)} MB${saved.encrypted ? ', encrypted' : ''}`;
  const apart = readVariable(env, 'S3_BUCKET') ? `${KEYS_APART}\n${S3_APART}` : KEYS_APART;
  report(
    command,
    saved,
    `Wrote ${saved.path}: ${saved.rows} rows in ${saved.tables} tables, ${size}.\n${apart}`,
  );
}

export function addBackupCommand(program: Command): void {
  program
    .command('backup')
    .description('write one consistent snapshot of all data, whether Mana is running or not')
    .argument(
      '[target]',
      'a file, a folder, or - for standard output (default: MANA_BACKUP_DIR, or backups/)',
    )
    .option('--keep <count>', "afterwards, delete all but this many of the folder's backups", count)
    .option(
      '--every <hours>',
      'keep running, back up this often, and serve metrics on MANA_BACKUP_PORT',
      count,
    )
    .option('--scheduled', 'as --every and --keep, with BACKUP_EVERY_HOURS and BACKUP_KEEP')
    .option(
      '--recipient <key>',
      'encrypt to this age public key; repeat it for several (default: MANA_BACKUP_RECIPIENTS)',
      (key: string, earlier: string[] = []) => [...earlier, key],
    )
    .action(backUp);
}
