import { expect, setDefaultTimeout, test } from 'bun:test';
import { rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { REPLICAS, upBehindCaddy } from './behind-caddy.ts';
import { docker } from './engine/engine.ts';
import { containers, expectRunning, imageId, PATIENCE_MS, passAsTested, until } from './installation.ts';

setDefaultTimeout(3 * PATIENCE_MS);

// Each test goes on from the one before.
const { installation, load, first } = await upBehindCaddy();

test('Ctrl-C while a replica drains rolls back, and fails no request', async () => {
  await passAsTested('LABEL build=second');
  await load.during(async () => {
    const deploy = installation.startDeploy('promote');
    await until(async () => {
      return (await docker('ps', '--quiet', '--filter', 'name=mana-auth-[0-9]+-draining')) !== '';
    });
    expect(await deploy.interrupt('SIGINT')).toContain('The one before is running again');
  });
  await expectRunning(first, REPLICAS);
});

test('an image that starts, and fails the smoke test, is rolled back', async () => {
  await passAsTested('RUN rm services/account-web/build/app.css');
  await load.during(async () => {
    expect(await installation.makeFails('promote')).toMatch(
      /FAILED +pages.*The one before is running again/s,
    );
  });
  await expectRunning(first, REPLICAS);
});

test('a promote that was killed is finished by the next, and fails no request', async () => {
  const tested = await passAsTested('LABEL build=third');
  await load.during(async () => {
    const killed = installation.startDeploy('promote');
    // Old and new replicas stand side by side.
    await killed.reaches('credits');
    await until(async () => {
      const all = await containers();
      return all.filter(({ service, image }) => service === 'credits' && image === tested).length === 2;
    });
    await killed.interrupt('SIGKILL');
    expect(await installation.makeFails('promote')).toContain('remove the folder .deploy.lock');
    rmdirSync(join(installation.folder, '.deploy.lock'));

    expect(await installation.make('promote')).not.toContain('Replacing vault');
  });
  await expectRunning(tested, REPLICAS);
  expect(await imageId('previous')).toBe(first);
});

test('afterwards nothing is lost or doubled', () => load.expectNothingLost());
