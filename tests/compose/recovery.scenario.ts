import { expect, setDefaultTimeout, test } from 'bun:test';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { generateIdentity, identityToRecipient } from 'age-encryption';
import { DockerComposeEnvironment, Wait } from 'testcontainers';
import { docker, emptyDataRoot, startDaemon } from './engine/engine.ts';
import { containers, expectRunning, Installation, imageId, PATIENCE_MS, until } from './installation.ts';
import { DIRECT, Load } from './load.ts';
import { expectAllScraped, untilPrometheus } from './prometheus.ts';

setDefaultTimeout(3 * PATIENCE_MS);

// Each test goes on from the one before.
const dataRoot = await emptyDataRoot();
let engine = await startDaemon(dataRoot);
const identity = await generateIdentity();
const installation = new Installation({
  SHUTDOWN_FAREWELL_MS: '0',
  MANA_BACKUP_RECIPIENTS: await identityToRecipient(identity),
});
const load = new Load(installation);

const untilReady = () => until(async () => (await fetch(`${DIRECT}/health/ready`)).ok);

test('make up starts everything, offline, and a second one changes nothing', async () => {
  await installation.checkOut();
  const output = await installation.make('up');
  expect(output).toContain('Mana is running');
  expect(output).not.toContain('Something does not work');
  await expectRunning(await imageId('production'));
  expect(await installation.compose('exec', '-T', 'geocoding', 'env')).toContain('MANA_OFFLINE=1');
  expect(await installation.cli('smoke', 'http://gateway:3030', '--spend')).not.toMatch(/FAILED|skipped/);
  await load.register();
  await load.during();

  const before = await containers();
  await installation.make('up');
  expect(await containers()).toEqual(before);
});

// With `compose kill`, the container would count as stopped by hand, and miss the restart below.
test("the manual's command reloads the models", async () => {
  await installation.compose('exec', '-T', 'llm-proxy', 'sh', '-c', 'kill -HUP 1');
  await until(async () => (await installation.compose('logs', 'llm-proxy')).includes('reloaded the models'));
});

test('after a restart of the engine, everything comes back by itself', async () => {
  await engine.stop();
  await expect(fetch(`${DIRECT}/health`)).rejects.toThrow();
  engine = await startDaemon(dataRoot);
  await untilReady();
  await load.expectNothingLost();
  await expectAllScraped();
});

test('a stopped service fires its alert', async () => {
  await installation.compose('stop', 'vault');
  await untilPrometheus('ALERTS{alertstate="firing"}', (alerts) =>
    expect(alerts).toMatchObject([{ alertname: 'ServiceDown', service: 'vault' }]),
  );
});

test('an encrypted backup is restored onto an empty engine', async () => {
  const [name = ''] = /mana-\S+\.backup\.age/.exec(await installation.make('backup')) ?? [];
  const copy = join(installation.folder, basename(name));
  copyFileSync(join(installation.folder, 'backups', name), copy);
  expect(readFileSync(copy, 'latin1')).toStartWith('age-encryption.org/v1');
  await installation.make('down');
  expect(await docker('ps', '--all', '--quiet')).toBe('');
  await engine.stop();

  await startDaemon(await emptyDataRoot());
  expect(await docker('volume', 'ls', '--quiet')).toBe('');
  const key = join(installation.folder, 'backup-key.txt');
  writeFileSync(key, `# A comment, as age-keygen writes them\n${identity}\n`, { mode: 0o600 });
  await installation.make('restore', `FILE=${copy}`, `IDENTITY=${key}`);
});

test('testcontainers starts it there, every container passes its own health check, and nothing is lost', async () => {
  const stack = await new DockerComposeEnvironment(installation.folder, 'docker-compose.yml')
    .withProjectName('mana')
    .withDefaultWaitStrategy(Wait.forHealthCheck())
    .withWaitStrategy('postgres-roles-1', Wait.forOneShotStartup())
    .withStartupTimeout(PATIENCE_MS)
    .up();
  await untilReady();
  await load.expectNothingLost();
  await stack.down({ removeVolumes: true });
});
