/** The same conversation, as each API's clients send it. */
export type ByApi = Record<keyof typeof PATHS, object>;

export const PATHS = { chat: '/v1/chat/completions', responses: '/v1/responses', messages: '/v1/messages' };

/** A call of a tool, with the words before it and its result. */
interface Step {
  id: string;
  said: string;
  name: string;
  input: object;
  result: string;
}

const PROSE = 'Read the file before you change it, and say “why” in a few words — then run the tests. ';
const CODE = '  const label = names.get(id) ?? "unknown";\n\tif (label.length > 40) return label + "…";\n';

export const textOf = (characters: number, sample = PROSE): string =>
  sample.repeat(Math.ceil(characters / sample.length)).slice(0, characters);

function toolOf(number: number): { name: string; description: string; schema: object } {
  const field = (type: string): object => ({ type, description: textOf(80) });
  const properties = {
    path: field('string'),
    offset: field('integer'),
    limit: field('integer'),
    mode: { ...field('string'), enum: ['read', 'write', 'append'] },
    patterns: { ...field('array'), items: { type: 'string' } },
  };
  return {
    name: `tool_${number}`,
    description: textOf(600),
    schema: { type: 'object', properties, required: ['path'], additionalProperties: false },
  };
}

/** A system prompt, a task, the steps and a last word: with 48 steps, 99 messages and 20 tools in 200 KB. */
export function agentRequest(stepCount = 48, resultLength = 2650): ByApi {
  const [system, task, last] = [textOf(8000), textOf(600), 'Go on.'];
  const tools = Array.from({ length: 20 }, (_, number) => toolOf(number));
  const steps: Step[] = Array.from({ length: stepCount }, (_, number) => ({
    id: `call_${number}`,
    said: textOf(200),
    name: `tool_${number % tools.length}`,
    input: { path: `src/part-${number}.ts`, offset: 0, limit: 200 },
    result: `${number}\n${textOf(resultLength, CODE)}`,
  }));
  const around = (turns: object[]): object[] => [
    { role: 'user', content: task },
    ...turns,
    { role: 'user', content: last },
  ];
  const chatTurns = steps.flatMap(({ id, said, name, input, result }) => [
    {
      role: 'assistant',
      content: said,
      tool_calls: [{ id, type: 'function', function: { name, arguments: JSON.stringify(input) } }],
    },
    { role: 'tool', tool_call_id: id, content: result },
  ]);
  const items = steps.flatMap(({ id, said, name, input, result }) => [
    { type: 'message', role: 'assistant', content: [{ type: 'output_text', text: said }] },
    { type: 'function_call', call_id: id, name, arguments: JSON.stringify(input) },
    { type: 'function_call_output', call_id: id, output: result },
  ]);
  const blocks = steps.flatMap(({ id, said, name, input, result }) => [
    {
      role: 'assistant',
      content: [
        { type: 'text', text: said },
        { type: 'tool_use', id, name, input },
      ],
    },
    { role: 'user', content: [{ type: 'tool_result', tool_use_id: id, content: result }] },
  ]);
  return {
    chat: {
      messages: [{ role: 'system', content: system }, ...around(chatTurns)],
      tools: tools.map(({ schema, ...tool }) => ({
        type: 'function',
        function: { ...tool, parameters: schema },
      })),
    },
    responses: {
      instructions: system,
      input: around(items),
      tools: tools.map(({ schema, ...tool }) => ({ type: 'function', ...tool, parameters: schema })),
      store: false,
    },
    messages: {
      system,
      messages: around(blocks),
      tools: tools.map(({ schema, ...tool }) => ({ ...tool, input_schema: schema })),
      max_tokens: 1000,
    },
  };
}

/** The fake model streams as many chunks as it is allowed tokens. */
export function streamRequest(chunks: number): ByApi {
  const messages = [{ role: 'user', content: 'Tell a story.' }];
  return {
    chat: { messages, stream: true, max_tokens: chunks },
    responses: { input: messages, stream: true, max_output_tokens: chunks, store: false },
    messages: { messages, stream: true, max_tokens: chunks },
  };
}
