import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { Pace } from './give-way.ts';
import { checkJson } from './json-check.ts';
import { parseInPieces } from './json-pieces.ts';

const RESTLESS = { isDue: false };
const inPieces = (text, pieceBytes, check = (value) => value) =>
  parseInPieces(Buffer.from(text), check, RESTLESS, pieceBytes);
const strictly = (value, path) => checkJson(value, undefined, path);

/** The value with its fields' order, or that there is none. */
const outcomeOf = (parse) =>
  Promise.try(parse).then(JSON.stringify, (error) => (error instanceof SyntaxError ? 'refused' : error));

async function expectAsJsonParse(text, pieceBytes) {
  expect(await outcomeOf(() => inPieces(text, pieceBytes)), text).toBe(
    await outcomeOf(() => JSON.parse(text)),
  );
}

const pieceBytes = fc.integer({ min: 1, max: 40 });
const json = fc
  .tuple(fc.jsonValue({ stringUnit: fc.constantFrom(...'a"\\,:[]{}ä😀') }), fc.constantFrom('', ' ', '\t '))
  .map(([value, indent]) => JSON.stringify(value, null, indent));
const token = fc.constantFrom(...'[]{},:"\\ 1\ufeff', '"a":', '"b":', '"__proto__":', '[]', '{}', '"]"');

test('any JSON reads as JSON.parse reads it, wherever it is cut', () =>
  fc.assert(fc.asyncProperty(json, pieceBytes, expectAsJsonParse), { numRuns: 2000 }));

test('so does JSON with a slip in it', () =>
  fc.assert(
    fc.asyncProperty(
      json,
      fc.nat(),
      fc.nat(1),
      fc.option(token),
      pieceBytes,
      (text, place, lost, added, size) => {
        const characters = [...text];
        characters.splice(place % (characters.length + 1), lost, added ?? '');
        return expectAsJsonParse(characters.join(''), size);
      },
    ),
    { numRuns: 5000 },
  ));

test.each([
  '',
  '[1,]',
  '[,1]',
  '[1,,2]',
  '[      ]',
  '[1[2]]',
  '[[1]2]',
  '[[1][2]]',
  '[1}',
  '[1],',
  '1,2',
  '{"a":1,}',
  '{"a":[1],"b":2,"a":{"c":3}}',
  '{"__proto__":{"admin":true},"a":{"__proto__":[1]}}',
])('and %p', async (text) => {
  for (let size = 1; size <= text.length + 1; size++) await expectAsJsonParse(text, size);
});

test.each([
  ['{"list":[1,2,{"a":[3,"\\u0000"]}]}', 'list.2.a.1: must not contain a NUL character'],
  ['{"list":[1,2,{"\\ud800":[3]}]}', 'list.2: must not contain a lone surrogate'],
  [`{"deep":${'['.repeat(1000)}`, 'deep: is nested deeper than 64 levels'],
])('a fault is named by its place in the whole', async (text, message) => {
  for (const size of [1, 5, 12]) await expect(inPieces(text, size, strictly)).rejects.toThrow(message);
});

test('a name that is mended keeps its value', async () => {
  const leniently = (value, path) => checkJson(value, 'lenient', path);
  expect(await inPieces('{"\\ud800":["\\udc00",2]}', 3, leniently)).toEqual({ '\ufffd': ['\ufffd', 2] });
});

test('other work runs while millions of values are read', async () => {
  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  const list = await parseInPieces(Buffer.from(`[${'{},'.repeat(3_000_000)}1]`), strictly, new Pace());
  clearInterval(timer);
  expect([list.length, turns > 0]).toEqual([3_000_001, true]);
});
