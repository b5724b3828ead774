import { expect, test } from 'bun:test';
import { SERVICE_NAMES } from '@mana/shared-hono/service';
import { systemProgram } from '@mana/testkit';
import { startCluster } from './cluster.fixture.ts';

test.skipIf(!systemProgram('redis-server'))(
  'replacing every replica in turn, under load, fails no request',
  async () => {
    // Longer than a stall, so that no caller misses it.
    const cluster = await startCluster([...SERVICE_NAMES, ...SERVICE_NAMES], {
      SHUTDOWN_FAREWELL_MS: '2500',
    });
    try {
      const outcomes = await cluster.during(async () => {
        // Two services at a time, to halve the wait. The new replicas are stopped only after the traffic.
        const waiting = [...cluster.processes.all];
        while (waiting.length > 0) {
          await Promise.all(
            waiting.splice(0, 2).map((replica) => replica.restart({ SHUTDOWN_FAREWELL_MS: '0' })),
          );
        }
      });
      expect(outcomes).toEqual(['ok']);
      await cluster.expectNothingLost();
    } finally {
      await cluster.stop();
    }
  },
);
