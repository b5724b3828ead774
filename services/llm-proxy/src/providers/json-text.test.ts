import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { jsonText } from './json-text.ts';

// With an odd start, some cut falls inside a character.
const LONG = `"${'😀\n'.repeat(400_000)}`;

test('a large body reads as its JSON, wherever the large part is', async () => {
  const places = [
    (value) => ({ value, text: LONG, left: undefined }),
    (value) => ({ left: undefined, messages: [value, undefined, { '"': [[LONG], value] }] }),
    (value) => ({ messages: Array(2000).fill({ value, text: 'a'.repeat(1100) }) }),
  ];
  await fc.assert(
    fc.asyncProperty(fc.jsonValue({ maxDepth: 2 }), async (value) => {
      for (const body of places.map((place) => place(value))) {
        const sent = await jsonText(body);
        expect(JSON.stringify(await sent.json()) === JSON.stringify(body)).toBe(true);
      }
    }),
    { numRuns: 5 },
  );
});

test('other work runs while a large body is written, and a small one waits for none', async () => {
  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  const small = await jsonText({ text: 'Hello' });
  expect([turns, small.size]).toEqual([0, '{"text":"Hello"}'.length]);
  await jsonText({ list: Array(5_000_000).fill({ a: 1 }) });
  clearInterval(timer);
  expect(turns).toBeGreaterThan(0);
});
