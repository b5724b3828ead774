import { expect, test } from 'bun:test';
import { startChild } from './child.ts';
import { freePort } from './ports.ts';

test('no port is given twice, in this process or in another', async () => {
  const ours = Array.from({ length: 120 }, freePort);
  const draw = `require(${JSON.stringify(`${import.meta.dirname}/ports.ts`)}).freePort`;
  const code = `console.log(JSON.stringify(Array.from({ length: 120 }, ${draw})))`;
  const other = startChild([process.execPath, '-e', code]);
  expect(await other.exited).toBe(0);
  expect(new Set([...ours, ...JSON.parse(other.output())]).size).toBe(240);
});

test('a port that something else has taken is passed over', async () => {
  const taken = Bun.serve({ hostname: '127.0.0.1', port: freePort() + 1, fetch: () => new Response() });
  expect(freePort()).not.toBe(taken.port);
  await taken.stop();
});
