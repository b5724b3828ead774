import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Json } from '@mana/testkit';
import { eventStream } from '@mana/testkit/model-replies';
import fc from 'fast-check';

/** What a model says, whatever the wire makes of it. */
export interface Saying {
  reasoning: string;
  text: string;
  calls: { name: string; arguments: string }[];
}

const words = fc.string({
  unit: fc.constantFrom('a', 'b', ' ', '\n', '\r', '\0', '"', '}', '<', 'ü', '語', '🌤', 'data: ', '[DONE]'),
  maxLength: 8,
});
const call = fc.record({
  name: fc.constantFrom('tide', 'wind'),
  arguments: fc
    .dictionary(fc.constantFrom('port', 'at'), fc.oneof(words, fc.record({ words })))
    .map((value) => JSON.stringify(value)),
});
export const sayings: fc.Arbitrary<Saying> = fc.record({
  reasoning: words,
  text: words,
  calls: fc.array(call, { maxLength: 4 }),
});

const REASONING: Record<'field' | 'otherField' | 'both' | 'part' | 'parts', (text: string) => Json> = {
  field: (text: string) => ({ reasoning: text }),
  otherField: (text: string) => ({ reasoning_content: text }),
  both: (text: string) => ({ reasoning: text, reasoning_content: text }),
  part: (text: string) => ({ content: [{ type: 'thinking', thinking: text }] }),
  parts: (text: string) => ({ content: [{ type: 'thinking', thinking: [{ type: 'text', text }] }] }),
};

export const dialects = fc.record({
  reasoning: fc.constantFrom('field', 'otherField', 'both', 'part', 'parts', 'tags'),
  textInParts: fc.boolean(),
  index: fc.constantFrom('counted', 'from one', 'zero', 'absent'),
  id: fc.constantFrom('own', 'empty', 'shared'),
  /** What each fragment of a call says again. */
  repeats: fc.constantFrom('nothing', 'id', 'id and name'),
  calls: fc.constantFrom('whole', 'as objects', 'in fragments', 'in turns'),
  ending: fc.constantFrom('stop', 'eos', 'tool_calls'),
  endsOnContent: fc.boolean(),
  newline: fc.constantFrom('\n', '\r\n'),
  done: fc.boolean(),
  /** Where texts are cut into deltas, and the body into reads. */
  cuts: fc.array(fc.nat(5000), { maxLength: 6 }),
});
export type Dialect = typeof dialects extends fc.Arbitrary<infer Value> ? Value : never;

function split<Whole extends string | Uint8Array>(whole: Whole, { cuts }: Dialect): Whole[] {
  const ends = cuts.map((cut) => cut % (whole.length + 1)).sort((a, b) => a - b);
  return [0, ...ends]
    .map((start, index) => whole.slice(start, ends[index]) as Whole)
    .filter(({ length }) => length > 0);
}

/** For each call, its deltas. */
function callDeltas({ calls }: Saying, dialect: Dialect, streamed: boolean): Json[][] {
  return calls.map(({ name, arguments: text }, position) => {
    const index = { counted: position, 'from one': position + 1, zero: 0, absent: undefined }[dialect.index];
    const id = { own: `call_${position}`, empty: '', shared: 'call_0' }[dialect.id];
    const head = (value: unknown): Json => ({
      index,
      id,
      type: 'function',
      function: { name, arguments: value },
    });
    if (dialect.calls === 'as objects') return [head(JSON.parse(text))];
    if (dialect.calls === 'whole' || !streamed) return [head(text)];
    const fragment = (piece: string): Json =>
      dialect.repeats === 'id and name'
        ? head(piece)
        : { index, id: dialect.repeats === 'id' ? id : undefined, function: { arguments: piece } };
    return [head(''), ...split(text, dialect).map(fragment)];
  });
}

function deltasOf(saying: Saying, dialect: Dialect, streamed: boolean): Json[] {
  const pieces = (text: string): string[] => (streamed ? split(text, dialect) : text ? [text] : []);
  const { reasoning, text } = saying;
  const content = (piece: string): Json => ({
    content: dialect.textInParts ? [{ type: 'text', text: piece }] : piece,
  });
  const spoken =
    dialect.reasoning === 'tags'
      ? pieces(reasoning ? `<thought>${reasoning}</thought>${text}` : text).map(content)
      : [...pieces(reasoning).map(REASONING[dialect.reasoning]), ...pieces(text).map(content)];
  const calls = callDeltas(saying, dialect, streamed);
  // Calls can take turns only where each fragment says whose it is.
  const marked =
    dialect.index === 'counted' ||
    dialect.index === 'from one' ||
    (dialect.id === 'own' && dialect.repeats !== 'nothing');
  const ordered = calls.flatMap((deltas) => deltas.map((delta, turn) => ({ delta, turn })));
  if (dialect.calls === 'in turns' && marked) ordered.sort((a, b) => a.turn - b.turn);
  return [...spoken, ...ordered.map(({ delta }) => ({ tool_calls: [delta] }))];
}

function messageOf(deltas: Json[]): Json {
  const contents = deltas.flatMap(({ content }) => content ?? []);
  const parts = contents.map((text) => (typeof text === 'string' ? { type: 'text', text } : text));
  const isText = contents.every((content) => typeof content === 'string');
  const calls = deltas.flatMap((delta) => delta.tool_calls ?? []);
  return { ...deltas[0], role: 'assistant', content: isText ? contents.join('') : parts, tool_calls: calls };
}

/** A provider's reply that says this in that dialect. */
export function replyIn(dialect: Dialect, saying: Saying, streamed: boolean): Response {
  const deltas = deltasOf(saying, dialect, streamed);
  const ending = dialect.ending === 'tool_calls' && saying.calls.length === 0 ? 'stop' : dialect.ending;
  if (!streamed) return Response.json({ choices: [{ message: messageOf(deltas), finish_reason: ending }] });

  const all = [{ role: 'assistant', content: '' }, ...deltas, ...(dialect.endsOnContent ? [] : [{}])];
  const events = all.map((delta, index) => {
    const choice = { index: 0, delta, finish_reason: index === all.length - 1 ? ending : null };
    return `data: ${JSON.stringify({ choices: [choice] })}`;
  });
  const body = [': waiting', ...events, ...(dialect.done ? ['data: [DONE]'] : []), ''].join(
    dialect.newline.repeat(2),
  );
  async function* reads(): AsyncGenerator<Uint8Array> {
    for (const piece of split(Buffer.from(body), dialect)) yield await nextTurn(piece);
  }
  return eventStream(reads());
}
