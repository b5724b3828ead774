import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { chmodSync, cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, PROJECT_ROOT, scratchFolder, startChild } from '@mana/testkit';
import { generatedSettings, readProjectFile } from './compose.fixture.ts';

const MINUTES = 60_000;
const hasEngine = Bun.which('docker') !== null && (await startChild(['docker', 'info']).exited) === 0;
// Unlike a Debian package, an engine is not something that CI can install.
if (!hasEngine)
  console.warn('Skipped, because no Docker engine is running: the compose stack in containers.');

describe.skipIf(!hasEngine)('the compose stack in containers', () => {
  // Its own project, tag, port and network: the machine may run a real Mana.
  const project = `mana-test-${crypto.randomUUID().slice(0, 8)}`;
  const image = `mana:${project}`;
  const folder = scratchFolder();
  const port = freePort();
  let stack;

  async function docker(...args) {
    const child = startChild(['docker', ...args], { cwd: folder });
    expect(await child.exited, child.output()).toBe(0);
    return child.output();
  }
  const cli = (...args) => docker('compose', '-p', project, 'run', '--rm', '--no-deps', '-T', 'cli', ...args);

  beforeAll(async () => {
    await docker('build', '--file', join(PROJECT_ROOT, 'infra/Dockerfile'), '--tag', image, PROJECT_ROOT);
    const own = { MANA_OFFLINE: 1, MANA_PORT: port, MANA_NETWORK: '172.29.39' };
    const lines = Object.entries({ ...generatedSettings(), ...own }).map(
      ([name, value]) => `${name}=${value}\n`,
    );
    writeFileSync(join(folder, '.env'), lines.join(''));
    writeFileSync(
      join(folder, 'docker-compose.yml'),
      readProjectFile('docker-compose.yml').replace('mana:production', image),
    );
    cpSync(join(import.meta.dirname, '../../infra'), join(folder, 'infra'), { recursive: true });
    for (const name of ['config', 'backups']) mkdirSync(join(folder, name));
    chmodSync(join(folder, 'backups'), 0o777);

    const { DockerComposeEnvironment, Wait } = await import('testcontainers');
    stack = await new DockerComposeEnvironment(folder, 'docker-compose.yml')
      .withProjectName(project)
      .withDefaultWaitStrategy(Wait.forHealthCheck())
      .withWaitStrategy('postgres-roles-1', Wait.forOneShotStartup())
      .withStartupTimeout(5 * MINUTES)
      .up();
  }, 15 * MINUTES);

  afterAll(async () => {
    await stack?.down({ removeVolumes: true });
    await docker('image', 'rm', image);
  }, 3 * MINUTES);

  test('passes the smoke test, and answers on its published port', async () => {
    expect(await cli('smoke', 'http://gateway:3030', '--spend')).not.toContain('FAILED');
    expect((await fetch(`http://127.0.0.1:${port}/health/ready`)).status).toBe(200);
  });

  test('writes a backup that is whole', async () => {
    await cli('backup', '/backups/test.backup');
    expect(await cli('restore', '--verify', '/backups/test.backup')).toContain('whole');
  });

  test(
    'Prometheus finds every container by its name',
    async () => {
      const ask = ['wget', '-qO-', 'http://127.0.0.1:9090/api/v1/query?query=sum(up)'];
      await eventually(async () => {
        const { stdout } = await stack.getContainer('prometheus-1').exec(ask);
        expect(JSON.parse(stdout).data.result[0].value[1]).toBe('16');
      }, 2 * MINUTES);
    },
    3 * MINUTES,
  );
});
