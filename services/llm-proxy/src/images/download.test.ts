import { expect, test } from 'bun:test';
import { QUIRKS } from '../providers/quirks.ts';
import { isProvidersOwn } from './download.ts';

test.each([
  ['https://replicate.delivery/a.png', true],
  ['https://pbxt.replicate.delivery/a.png', true],
  ['http://pbxt.replicate.delivery/a.png', false],
  ['https://notreplicate.delivery/a.png', false],
  ['https://replicate.delivery.example.org/a.png', false],
  ['https://replicate.delivery@example.org/a.png', false],
  ['https://pbxt.replicate.delivery:8443/a.png', false],
  ['blob:https://replicate.delivery/a', false],
])('%s is Replicate’s: %p', (link, own) => {
  expect(isProvidersOwn(new URL(link), QUIRKS.replicate)).toBe(own);
});
