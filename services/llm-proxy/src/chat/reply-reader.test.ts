import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { readChunks } from '../providers/chunks.ts';
import { failureWithin, readRetryAfter } from '../providers/error-reply.ts';
import { QUIRKS } from '../providers/quirks.ts';
import { ReplyReader } from './reply-reader.ts';
import { ThoughtTags } from './thought-tags.ts';

const target = { id: 'g/m', name: 'm', imageTokens: 1, provider: { quirks: QUIRKS.gemini, dialect: {} } };
const prompt = { bytes: 8, framing: 0, images: 0 };
const cutsOf = (whole) =>
  fc.array(fc.nat(whole.length)).map((cuts) => {
    const offsets = cuts.sort((a, b) => a - b);
    return [0, ...offsets].map((start, index) => whole.slice(start, offsets[index]));
  });
const chunksOf = async (pieces) => (await Array.fromAsync(readChunks(ReadableStream.from(pieces)))).flat();

test('a stream reads the same wherever it is cut, inside a character or a CRLF too', async () => {
  const bytes = new TextEncoder().encode(
    '\ufeff: hello\r\n\r\ndata: {"a":\r\ndata: "ü🌤"}\r\n\r\nevent: error\ndata: {"message":"no"}\n\ndata: [DONE]\n\ndata: {"late":1}\n\n',
  );
  await fc.assert(
    fc.asyncProperty(cutsOf(bytes), async (pieces) => {
      expect(await chunksOf(pieces)).toEqual([{ a: 'ü🌤' }, { error: { message: 'no' } }]);
    }),
    { seed: 4 },
  );
});

test('a line that never ends is an error, not a growing buffer', async () => {
  function* endless() {
    yield Buffer.from('data: ');
    for (;;) yield Buffer.alloc(1 << 20, 'x');
  }
  expect(await chunksOf(endless())).toEqual([{ error: true }]);
});

test.each([
  ['<thought>a < b</thought>Yes <thought>', 'a < b', 'Yes <thought>'],
  ['<th', '', '<th'],
  ['<thought>cut off </tho', 'cut off </tho', ''],
])('thought tags in %s are found wherever it is cut', (whole, reasoning, content) => {
  fc.assert(
    fc.property(cutsOf(whole), (pieces) => {
      const tags = new ThoughtTags();
      const parts = pieces.map((piece, index) => tags.split(piece, index === pieces.length - 1));
      expect(['reasoning', 'content'].map((field) => parts.map((part) => part[field]).join(''))).toEqual([
        reasoning,
        content,
      ]);
    }),
    { seed: 4 },
  );
});

test('no chunk, however odd, throws or gives a count that cannot be charged', () => {
  const or = (shape) => fc.oneof(fc.jsonValue({ maxDepth: 1 }), shape);
  const loose = (fields) =>
    or(
      fc.record(Object.fromEntries(Object.entries(fields).map(([name, shape]) => [name, or(shape)])), {
        requiredKeys: [],
      }),
    );
  const [text, number] = [fc.string(), fc.integer()];
  const call = loose({ index: number, id: text, function: loose({ name: text, arguments: text }) });
  const delta = loose({ content: text, reasoning: text, tool_calls: fc.array(call, { maxLength: 3 }) });
  const chunk = fc.record({
    choices: or(fc.array(loose({ index: number, delta, finish_reason: text }), { maxLength: 3 })),
    usage: loose({ prompt_tokens: number, completion_tokens: number, total_tokens: number }),
    timings: loose({ prompt_n: number, predicted_n: number }),
    error: loose({ code: number, message: text }),
  });
  fc.assert(
    fc.property(fc.array(chunk, { maxLength: 5 }), (chunks) => {
      const reader = new ReplyReader(target, true, Date.now);
      for (const body of chunks) {
        reader.read(body);
        failureWithin(target, body);
      }
      const { input, output } = reader.usage(prompt, 100);
      return [input, output].every((count) => Number.isSafeInteger(count) && count >= 0);
    }),
    { seed: 4, numRuns: 300 },
  );
});

test('content after the last reported usage is estimated on top of it', () => {
  const reader = new ReplyReader(target, true, Date.now);
  reader.read({ choices: [{ delta: { content: 'Hi' } }], usage: { prompt_tokens: 9, completion_tokens: 1 } });
  expect(reader.usage(prompt, 100)).toMatchObject({ input: 9, output: 1, estimated: false });
  reader.read({
    choices: [{ delta: { content: 'x'.repeat(38) } }],
    usage: { prompt_tokens: 0, completion_tokens: 0 },
  });
  expect(reader.usage(prompt, 100)).toEqual({ input: 9, output: 10, estimated: true });
});

test('Retry-After is read in both forms, and bounded', () => {
  const now = Date.parse('2026-01-01T00:00:00Z');
  const headers = ['7', '0.2', 'Thu, 01 Jan 2026 00:00:30 GMT', '999999', '0', 'soon', null];
  expect(headers.map((header) => readRetryAfter(header, now))).toEqual([
    7,
    1,
    30,
    3600,
    undefined,
    undefined,
    undefined,
  ]);
});
