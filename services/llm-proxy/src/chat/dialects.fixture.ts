import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Json } from '@mana/testkit';
import { anthropicEvent } from '@mana/testkit/model-anthropic';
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
  /** Of the other traits, Anthropic's API has only the line ends and the cuts. */
  api: fc.constantFrom('openai', 'openai', 'openai', 'anthropic'),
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

function streamOf(body: string, dialect: Dialect): Response {
  async function* reads(): AsyncGenerator<Uint8Array> {
    for (const piece of split(Buffer.from(body), dialect)) yield await nextTurn(piece);
  }
  return eventStream(reads());
}

function anthropicReply({ reasoning, text, calls }: Saying, dialect: Dialect, streamed: boolean): Response {
  const uses = calls.map(({ name, arguments: input }, index) => ({
    type: 'tool_use',
    id: `call_${index}`,
    name,
    input,
  }));
  const blocks: Json[] = [
    { type: 'thinking', thinking: reasoning, signature: 's' },
    { type: 'text', text },
    ...uses,
  ];
  const stop_reason = calls.length > 0 ? 'tool_use' : 'end_turn';
  if (!streamed) {
    const content = blocks.map((block) => ({ ...block, input: block.input && JSON.parse(block.input) }));
    return Response.json({ type: 'message', content, stop_reason });
  }
  const events = blocks.flatMap((block, index) => {
    const { type, input } = block;
    const deltas = input
      ? split(input === '{}' ? '' : input, dialect).map((piece) => ({
          type: 'input_json_delta',
          partial_json: piece,
        }))
      : split(block[type], dialect).map((piece) => ({ type: `${type}_delta`, [type]: piece }));
    return [
      anthropicEvent('content_block_start', {
        index,
        content_block: input ? { ...block, input: {} } : { type, [type]: '' },
      }),
      ...deltas.map((delta) => anthropicEvent('content_block_delta', { index, delta })),
      anthropicEvent('ping'),
      anthropicEvent('content_block_stop', { index }),
    ];
  });
  const end = anthropicEvent('message_delta', { delta: { stop_reason } }) + anthropicEvent('message_stop');
  const body = anthropicEvent('message_start', { message: { id: 'msg' } }) + events.join('') + end;
  return streamOf(body.replaceAll('\n', dialect.newline), dialect);
}

/** A provider's reply that says this in that dialect. */
export function replyIn(dialect: Dialect, saying: Saying, streamed: boolean): Response {
  if (dialect.api === 'anthropic') return anthropicReply(saying, dialect, streamed);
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
  return streamOf(body, dialect);
}
