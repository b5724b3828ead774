import { expect, test } from 'bun:test';
import { join } from 'node:path';
import { eventually, startChild } from '@mana/testkit';
import { createLogger } from './logger.ts';

function logging(code) {
  const logger = JSON.stringify(join(import.meta.dirname, 'logger.ts'));
  return startChild([process.execPath, '-e', `const log = require(${logger}).createLogger('info'); ${code}`]);
}

test('every line comes out whole and in order, also long ones', async () => {
  const child = logging(`
    for (let n = 0; n < 3000; n++) log.info({ n, text: '€'.repeat(n === 1500 ? 30000 : n % 50) });
    setTimeout(() => {}, 60000);`);
  await eventually(() => /"n":2999,.*\n$/.test(child.output()));
  await child.stop();
  const lines = child
    .output()
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.map(({ n, text }) => [n, text.length])).toEqual(
    Array.from({ length: 3000 }, (_, n) => [n, n === 1500 ? 30_000 : n % 50]),
  );
});

test('a lone line is written without waiting for more', async () => {
  const child = logging(`setTimeout(() => log.info('late'), 200); setTimeout(() => {}, 60000);`);
  await eventually(() => expect(child.output()).toContain('"msg":"late"'));
  await child.stop();
});

test('a line just before the exit is written', async () => {
  const child = logging(`log.info('last'); process.exit();`);
  await eventually(() => expect(child.output()).toContain('"msg":"last"'));
});

test('a URL in an error loses its query, also in a cause', () => {
  const lines = [];
  const cause = new Error('"http://photon/api?q=Zahnarzt Konstanz" cannot be parsed. Is it a URL?');
  const err = new Error('Fetching https://a.example/x?key=secret or http://b.example/#token failed', {
    cause,
  });
  createLogger('info', { write: (line) => lines.push(JSON.parse(line)) }).error({ err }, 'failed');
  expect(lines[0].err).toMatchObject({
    message: 'Fetching https://a.example/x or http://b.example/ failed',
    cause: { message: '"http://photon/api" cannot be parsed. Is it a URL?' },
  });
});
