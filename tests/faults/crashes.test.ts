import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { SERVICE_NAMES } from '@mana/shared-hono/service';
import { systemProgram } from '@mana/testkit';
import { startCluster } from './cluster.fixture.ts';
import { KINDS } from './traffic.fixture.ts';

const NEEDS = {
  'mana-auth': ['profile'],
  vault: ['record'],
  credits: ['debit', 'chat', 'stream'],
  'llm-proxy': ['chat', 'stream'],
  geocoding: ['place'],
};
const allBut = (kinds) => KINDS.filter((kind) => !kinds.includes(kind));

describe.skipIf(!systemProgram('redis-server'))('with one replica of each service, under load', () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startCluster(SERVICE_NAMES);
  });
  afterAll(() => cluster.stop());

  test.each(Object.entries(NEEDS))('killing %s refuses only %j, until it is back', async (name, kinds) => {
    const service = cluster.processes.get(name);
    const outcomes = await cluster.during(async () => {
      await service.process().stop('SIGKILL');
      await Promise.all([cluster.sees('refused', kinds), cluster.sees('ok', allBut(kinds))]);
      await service.restart();
    });
    expect(outcomes).toEqual(['ok', 'refused']);
  });

  test('killing the gateway', async () => {
    const gateway = cluster.processes.get('gateway');
    const outcomes = await cluster.during(async () => {
      await gateway.process().stop('SIGKILL');
      await gateway.restart();
    });
    expect(outcomes).toEqual(['no gateway', 'ok']);
  });

  test('killing Postgres refuses all but place search', async () => {
    const outcomes = await cluster.during(async () => {
      await cluster.postgres.kill();
      await Promise.all([cluster.sees('refused', allBut(['place'])), cluster.sees('ok', ['place'])]);
      await cluster.postgres.restart();
    });
    expect(outcomes).toEqual(['ok', 'refused']);
  });

  test('freezing and killing Redis fails nothing', async () => {
    const outcomes = await cluster.during(async () => {
      cluster.redis.process().signal('SIGSTOP');
      await cluster.sees('ok');
      await cluster.redis.stop();
      await cluster.sees('ok');
      await cluster.redis.restart();
    });
    expect(outcomes).toEqual(['ok']);
  });

  test.each(['credits', 'llm-proxy'])('freezing %s ends its calls with a typed error', async (name) => {
    const child = cluster.processes.get(name).process();
    const outcomes = await cluster.during(async () => {
      child.signal('SIGSTOP');
      await cluster.sees('refused', NEEDS[name]).finally(() => child.signal('SIGCONT'));
    });
    expect(outcomes).toEqual(['ok', 'refused']);
  });

  test('freezing Postgres ends its calls with a typed error', async () => {
    const outcomes = await cluster.during(async () => {
      await cluster.postgres.signal('SIGSTOP');
      await cluster.sees('refused', allBut(['place'])).finally(() => cluster.postgres.signal('SIGCONT'));
    });
    expect(outcomes).toEqual(['ok', 'refused']);
  });

  test('afterwards no acknowledged write is lost or doubled, and no hold is left', () =>
    cluster.expectNothingLost());
});
