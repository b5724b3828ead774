import type { Json } from '@mana/testkit';
import fc from 'fast-check';
import { PNG, PORT } from './events.fixture.ts';

const words = fc.string({ unit: 'grapheme', maxLength: 8 }).map((text) => `a${text}`);
const call = fc.record({
  name: fc.constantFrom('tide', 'wind'),
  arguments: fc.record({ port: words }, { requiredKeys: [] }),
});

/** Each turn is a question, rounds of tool calls with their results, and an answer. The last answer is still to come. */
export const conversations = fc.record({
  system: fc.oneof(fc.constant(''), words),
  turns: fc.array(
    fc.record({
      question: words,
      image: fc.boolean(),
      rounds: fc.array(
        fc.record({
          text: fc.oneof(fc.constant(''), words),
          calls: fc.array(fc.record({ call, result: words }), { minLength: 1, maxLength: 3 }),
        }),
        { maxLength: 2 },
      ),
      answer: words,
    }),
    { minLength: 1, maxLength: 3 },
  ),
});

export const replies = fc.record({
  reasoning: fc.option(words, { nil: undefined }),
  text: fc.array(words, { minLength: 1, maxLength: 4 }),
  toolCalls: fc.option(fc.array(call, { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 2 }),
  usage: fc.record({
    prompt: fc.integer({ min: 50, max: 90 }),
    completion: fc.integer({ min: 1, max: 100 }),
    cacheRead: fc.nat(49),
  }),
});

const IMAGE_URL = `data:image/png;base64,${PNG}`;
const TOOLS = ['tide', 'wind'];

interface Wording {
  text: string;
  image: Json;
  round(text: string, calls: Json[]): Json[];
}

function listOf({ turns }: Json, wording: Wording): Json[] {
  return turns.flatMap(({ question, image, rounds, answer }: Json, turn: number) => [
    { role: 'user', content: image ? [{ type: wording.text, text: question }, wording.image] : question },
    // The same ids in every round, as some providers give them.
    ...rounds.flatMap(({ text, calls }: Json) =>
      wording.round(
        text,
        calls.map(({ call: made, result }: Json, at: number) => ({ id: `call_${at}`, ...made, result })),
      ),
    ),
    ...(turn < turns.length - 1 ? [{ role: 'assistant', content: answer }] : []),
  ]);
}

const ofType = (list: Json[], wanted: string): Json[] => list.filter(({ type }) => type === wanted);
const parsed = ({ name, arguments: text }: Json): Json => ({ name, arguments: JSON.parse(text) });

type Ask = (clients: Json, model: string, conversation: Json, streamed: boolean) => Promise<Json>;

/** Sends a conversation with each API's own client. Tokens are the prompt, its cached part, and the output. */
export const APIS: Record<string, Ask> = {
  async chat({ openai }, model, conversation, streamed) {
    const messages = listOf(conversation, {
      text: 'text',
      image: { type: 'image_url', image_url: { url: IMAGE_URL } },
      round: (text, calls) => [
        {
          role: 'assistant',
          content: text || null,
          tool_calls: calls.map(({ id, name, arguments: input }) => ({
            id,
            type: 'function',
            function: { name, arguments: JSON.stringify(input) },
          })),
        },
        ...calls.map(({ id, result }) => ({ role: 'tool', tool_call_id: id, content: result })),
      ],
    });
    if (conversation.system) messages.unshift({ role: 'system', content: conversation.system });
    const tools = TOOLS.map((name) => ({ type: 'function', function: { name, parameters: PORT } }));
    const request = { model, messages, tools, max_tokens: 100 };
    const { completions } = openai.chat;
    const { choices, usage } = await (streamed
      ? completions.stream({ ...request, stream_options: { include_usage: true } }).finalChatCompletion()
      : completions.create(request));
    const { content, tool_calls: calls = [] } = choices[0].message;
    return {
      text: content,
      calls: calls.map((made: Json) => parsed(made.function)),
      tokens: [usage.prompt_tokens, usage.prompt_tokens_details?.cached_tokens ?? 0, usage.completion_tokens],
    };
  },

  async responses({ openai: { responses } }, model, conversation, streamed) {
    const input = listOf(conversation, {
      text: 'input_text',
      image: { type: 'input_image', image_url: IMAGE_URL },
      round: (text, calls) => [
        { role: 'assistant', content: [{ type: 'output_text', text }] },
        ...calls.map(({ id, name, arguments: given }) => ({
          type: 'function_call',
          call_id: id,
          name,
          arguments: JSON.stringify(given),
        })),
        ...calls.map(({ id, result }) => ({ type: 'function_call_output', call_id: id, output: result })),
      ],
    });
    const tools = TOOLS.map((name) => ({ type: 'function', name, parameters: PORT }));
    const request = { model, input, tools, instructions: conversation.system, max_output_tokens: 100 };
    const { output, output_text, usage } = await (streamed
      ? responses.stream(request).finalResponse()
      : responses.create(request));
    return {
      text: output_text,
      calls: ofType(output, 'function_call').map(parsed),
      tokens: [usage.input_tokens, usage.input_tokens_details.cached_tokens, usage.output_tokens],
    };
  },

  async messages({ anthropic }, model, conversation, streamed) {
    const messages = listOf(conversation, {
      text: 'text',
      image: { type: 'image', source: { type: 'base64', media_type: 'image/png', data: PNG } },
      round: (text, calls) => [
        {
          role: 'assistant',
          content: [
            { type: 'text', text },
            ...calls.map(({ id, name, arguments: input }) => ({ type: 'tool_use', id, name, input })),
          ],
        },
        {
          role: 'user',
          content: calls.map(({ id, result }) => ({ type: 'tool_result', tool_use_id: id, content: result })),
        },
      ],
    });
    const tools = TOOLS.map((name) => ({ name, input_schema: PORT }));
    const request = { model, messages, tools, system: conversation.system, max_tokens: 100 };
    const { content, usage } = await (streamed
      ? anthropic.messages.stream(request).finalMessage()
      : anthropic.messages.create(request));
    const cached = usage.cache_read_input_tokens;
    return {
      text: ofType(content, 'text')
        .map(({ text }) => text)
        .join(''),
      calls: ofType(content, 'tool_use').map(({ name, input }) => ({ name, arguments: input })),
      tokens: [usage.input_tokens + cached, cached, usage.output_tokens],
    };
  },
};
