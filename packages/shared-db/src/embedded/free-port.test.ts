import { expect, test } from 'bun:test';
import { freePort } from './free-port.ts';

test('no port is drawn twice', () => {
  expect(new Set(Array.from({ length: 600 }, freePort)).size).toBe(600);
});
