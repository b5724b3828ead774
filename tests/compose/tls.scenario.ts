import { expect, setDefaultTimeout, test } from 'bun:test';
import { REPLICAS, upBehindCaddy } from './behind-caddy.ts';
import { expectRunning, PATIENCE_MS, passAsTested } from './installation.ts';
import { expectAllScraped } from './prometheus.ts';

setDefaultTimeout(3 * PATIENCE_MS);

// Each test goes on from the one before.
const { installation, load, first } = await upBehindCaddy();

test('an image that breaks half-way is rolled back, and fails no request', async () => {
  // It opens its port and takes requests, before it ends.
  const broken = `Bun.serve({ fetch: () => new Response('', { status: 500 }) }); await Bun.sleep(2000); throw 'A broken build'`;
  await passAsTested(`RUN echo "${broken}" >services/vault/src/main.ts`);
  await load.during(async () => {
    const output = await installation.makeFails('promote');
    expect(output).toMatch(/Replacing mana-auth.*A broken build.*The one before is running again/s);
  });
  await expectRunning(first, REPLICAS);
});

test('promote, with open streams, fails no request', async () => {
  const tested = await passAsTested('LABEL build=second');
  await load.during(async () => {
    const deploy = installation.startDeploy('promote');
    for (const service of ['llm-proxy', 'gateway'] as const) {
      await deploy.reaches(service);
      await load.streamThroughDrain(service);
    }
    await deploy.succeeds();
  });
  await expectRunning(tested, REPLICAS);
});

test('rollback, with open streams, fails no request', async () => {
  await load.during(async () => {
    const deploy = installation.startDeploy('rollback');
    for (const service of ['gateway', 'llm-proxy'] as const) {
      await deploy.reaches(service);
      await load.streamThroughDrain(service);
    }
    await deploy.succeeds();
  });
  await expectRunning(first, REPLICAS);
});

test('afterwards nothing is lost or doubled, and Prometheus reads the new containers', async () => {
  await load.expectNothingLost();
  await expectAllScraped();
});
