import { describe, expect, test } from 'bun:test';
import { serve, systemProgram } from '@mana/testkit';
import { interleave, VoidRun } from './rounds.ts';
import { runWrk, UNIQUE } from './wrk.ts';

test('rounds rotate, drop the warm-up, and give medians', async () => {
  const order = [];
  const contender = (name, figures) => async () => {
    order.push(name);
    return figures.shift();
  };
  const medians = await interleave(3, {
    a: contender('a', [1000, 500, 9, 1, 20]),
    b: contender('b', [0, 0, 5, 7, 6]),
  });
  expect([medians, order.join('')]).toEqual([{ a: 9, b: 6 }, 'abbaabbaab']);
});

describe.skipIf(!systemProgram('wrk'))('wrk', () => {
  test('sends each body whole and with its own key, and one error voids the run', async () => {
    const bodies = [];
    const server = serve(async (request) => {
      const status = bodies.push(await request.json()) === 1 ? 402 : 200;
      return new Response('', { status });
    });
    const requests = [{ method: 'POST', path: '/', body: { key: UNIQUE, text: '"Grüße"\\1' } }];
    const run = (seconds) => runWrk({ url: server.url, requests, seconds, connections: 2 });
    await expect(run(1)).rejects.toBeInstanceOf(VoidRun);
    // Longer than a stall, since a run with no reply is void too.
    expect((await run(3)).requests).toBeWithin(1, bodies.length);
    await server.stop();
    expect(new Set(bodies.map(({ key }) => key)).size).toBe(bodies.length);
    expect(bodies[0].text).toBe('"Grüße"\\1');
  });
});
