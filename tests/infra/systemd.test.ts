import { describe, expect, test } from 'bun:test';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { eventually, freePort, PROJECT_ROOT, scratchFolder, startChild, systemProgram } from '@mana/testkit';
import { generateIdentity, identityToRecipient } from 'age-encryption';

const UNITS = ['mana.service', 'mana-backup.service'];
const NOBODY = 65_534;
const isRoot = process.getuid() === 0;
const textOf = (unit) => readFileSync(join(PROJECT_ROOT, 'infra/systemd', unit), 'utf8');

describe.skipIf(!systemProgram('systemd-analyze', 'systemd'))('systemd-analyze', () => {
  async function analyze(args, change = (text) => text) {
    const folder = scratchFolder();
    for (const unit of UNITS) writeFileSync(join(folder, unit), change(textOf(unit)));
    const child = startChild(['systemd-analyze', ...args, ...UNITS.map((unit) => join(folder, unit))]);
    return { code: await child.exited, output: child.output() };
  }

  // It exits with 0 after most mistakes, so only silence is a pass.
  test('has nothing to say about the units, and does about a misspelt line', async () => {
    expect(await analyze(['verify'])).toEqual({ code: 0, output: '' });
    const { output } = await analyze(['verify'], (text) => text.replace('ProtectHome', 'ProtectHomes'));
    expect(output).toContain('ProtectHomes');
  });

  test('rates their exposure under 2 of 10, and not without the hardening', async () => {
    const args = ['security', '--offline=true', '--threshold=20'];
    expect(await analyze(args)).toMatchObject({ code: 0 });
    expect((await analyze(args, (text) => text.replace(/^(Cap|SystemCall).*/gm, ''))).code).not.toBe(0);
  });
});

/** Runs a unit's command lines as systemd would, with its paths under `root`. */
function unitUnder(root, unit) {
  const text = textOf(unit).replace(/(?<==| )\/(opt|etc|var)\//g, `${root}$&`);
  const values = (key) => [...text.matchAll(new RegExp(`^${key}=(.*)$`, 'gm'))].map(([, value]) => value);
  const env = Object.fromEntries(
    values('Environment').flatMap((line) => line.split(' ').map((pair) => pair.split('='))),
  );
  const [cwd] = values('WorkingDirectory');
  for (const folder of [
    cwd,
    ...values('StateDirectory')[0]
      .split(' ')
      .map((name) => `${root}/var/lib/${name}`),
  ]) {
    mkdirSync(folder, { recursive: true });
    if (isRoot) chownSync(folder, NOBODY, NOBODY);
  }
  // The checkout may lie where that user cannot go. A mount of the process's own shows it, read-only.
  const script = `mount --bind -o ro "$0" ${root}/opt/mana && exec setpriv --reuid ${NOBODY} --regid ${NOBODY} --clear-groups --no-new-privs "$@"`;
  const unprivileged = isRoot ? ['unshare', '--mount', 'sh', '-c', script, PROJECT_ROOT] : [];
  function run(key, more = {}) {
    const words = values(key)[0]
      .match(/'[^']*'|\S+/g)
      .map((word) =>
        word.replace(/^'|'$/g, '').replace(/\$\$|\$\{(\w+)\}/g, (_, name) => (name ? env[name] : '$')),
      );
    return startChild([...unprivileged, ...words], { cwd, env: { ...env, HOME: '/nonexistent', ...more } });
  }
  return { run, values, env, cwd };
}

test("the units' commands start Mana, back it up, and stop Postgres only after an open request", async () => {
  const root = scratchFolder();
  chmodSync(root, 0o755);
  mkdirSync(join(root, isRoot ? 'opt/mana' : 'opt'), { recursive: true });
  if (!isRoot) symlinkSync(PROJECT_ROOT, join(root, 'opt/mana'));
  const [mana, backup] = UNITS.map((unit) => unitUnder(root, unit));
  const recipient = await identityToRecipient(await generateIdentity());
  const metricsPort = freePort();
  const settings = ['PORT=0', `MANA_BACKUP_PORT=${metricsPort}`, `MANA_BACKUP_RECIPIENTS=${recipient}`];
  const schedulePlan = ['BACKUP_EVERY_HOURS=6', 'BACKUP_KEEP=20'];
  writeFileSync(join(mana.cwd, '.env'), [...settings, ...schedulePlan].join('\n'));
  const earlier = Array.from({ length: 20 }, (_, day) => `mana-2020-01-${day + 10}T000000.000Z.backup`);
  for (const name of earlier) writeFileSync(join(backup.env.MANA_BACKUP_DIR, name), '');

  expect(await mana.run('ExecStartPre').exited).toBe(0);
  const main = mana.run('ExecStart');
  const MAINPID = String(main.pid);
  // With this type, systemd too waits until the process is its user's, who could not signal it before.
  expect(mana.values('Type')).toEqual(['exec']);
  const uid = `Uid:\t${isRoot ? NOBODY : process.getuid()}\t`;
  await eventually(() => readFileSync(`/proc/${MAINPID}/status`, 'utf8').includes(uid));
  expect(await mana.run('ExecStartPost', { MAINPID }).exited, main.output()).toBe(0);
  expect(await mana.run('ExecReload', { MAINPID }).exited).toBe(0);

  const schedule = backup.run('ExecStart');
  await eventually(() => expect(schedule.output()).toContain('backed up'), 60_000);
  expect(readdirSync(backup.env.MANA_BACKUP_DIR).sort()).toEqual([
    ...earlier.slice(1),
    expect.stringMatching(/\.backup\.age$/),
  ]);
  const metrics = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
  expect(metrics).toMatch(/^mana_backup_newest_timestamp_seconds\S* [1-9]/m);
  expect(metrics).toMatch(/^mana_backup_interval_seconds\S* 21600$/m);
  expect(await schedule.stop()).toBe(0);

  const data = mana.env.MANA_DATA_DIR;
  const gateway = new URL(JSON.parse(readFileSync(join(data, 'running.json'), 'utf8')).MANA_GATEWAY_URL);
  const body = JSON.stringify({ email: 'late@example.org', password: 'a long enough password' });
  const socket = connect(Number(gateway.port), gateway.hostname);
  let reply = '';
  socket.on('data', (bytes) => {
    reply += bytes;
  });
  socket.write(
    `POST /api/v1/auth/register HTTP/1.1\r\nhost: ${gateway.host}\r\ncontent-type: application/json\r\n` +
      `expect: 100-continue\r\ncontent-length: ${body.length}\r\n\r\n`,
  );
  await eventually(() => expect(reply).toContain('100 Continue'));

  // With this mode, systemd too signals only the main process.
  expect(mana.values('KillMode')).toEqual(['mixed']);
  main.signal('SIGTERM');
  await eventually(() => !existsSync(join(data, 'running.json')));
  socket.write(body);
  await eventually(() => expect(reply).toMatch(/HTTP\/1.1 20[01]/));
  socket.destroy();
  expect(await main.exited).toBe(0);
  expect(readFileSync(join(data, 'postgres.log'), 'utf8')).toEndWith('database system is shut down\n');
  expect(await mana.run('ExecStartPost', { MAINPID }).exited).toBe(1);
});
