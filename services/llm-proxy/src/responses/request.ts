import { z } from 'zod';
import { modelName } from '../catalog/file-schema.ts';
import { anyObject, chatRequest, imageUrl, name, text } from '../chat/request.ts';
import { listOf } from '../list-of.ts';
import { MAX_PARTS, MAX_TOOLS, MAX_TURNS, textOrList, unavailable } from '../translation/fields.ts';

const STATELESS = 'Mana stores no conversations; send the earlier items in "input" instead';
const HOSTED = 'Mana runs no hosted tools; declare a "function" tool, and run it yourself';

const part = z.discriminatedUnion(
  'type',
  [
    z.object({ type: z.enum(['input_text', 'output_text']), text }),
    z.object({ type: z.literal('refusal'), refusal: text }),
    z.object({ type: z.literal('input_image'), image_url: imageUrl, detail: z.string().max(16).nullish() }),
  ],
  'must be input_text, output_text, refusal or input_image; send a file as its text',
);
const parts = textOrList(part, (given) => ({ type: 'input_text', text: given }), MAX_PARTS);
const thoughts = listOf(z.object({ text }), MAX_PARTS, 0).nullish();
const called = { call_id: text, name, namespace: name.nullish() };

const item = z.discriminatedUnion(
  'type',
  [
    z.object({
      type: z.literal('message').optional(),
      role: z.enum(['system', 'developer', 'user', 'assistant']),
      content: parts,
    }),
    z.object({ type: z.literal('function_call'), ...called, arguments: text }),
    z.object({ type: z.literal('custom_tool_call'), ...called, input: text }),
    z.object({
      type: z.enum(['function_call_output', 'custom_tool_call_output']),
      call_id: text,
      output: parts,
    }),
    z.object({
      type: z.literal('reasoning'),
      summary: thoughts,
      content: thoughts,
      encrypted_content: text.nullish(),
    }),
    z.object({ type: z.literal('item_reference'), id: text }),
    z
      .object({ type: z.enum(['web_search_call', 'tool_search_call', 'tool_search_output']) })
      .describe('Dropped, as their tools are.'),
  ],
  'must be a message, reasoning, an item_reference, or the call or output of a function or custom tool',
);

const described = { name, description: text.nullish() };
const ownTools = [
  z.object({
    type: z.literal('function'),
    ...described,
    parameters: anyObject.nullish(),
    strict: z.boolean().nullish(),
  }),
  z.object({
    type: z.literal('custom'),
    ...described,
    format: z.object({ type: name, syntax: name.optional(), definition: text.optional() }).nullish(),
  }),
] as const;
const ownTool = z.discriminatedUnion('type', ownTools, HOSTED);

const tool = z.discriminatedUnion(
  'type',
  [
    ...ownTools,
    z.object({ type: z.literal('namespace'), ...described, tools: listOf(ownTool, MAX_TOOLS, 0) }),
    z.object({ type: z.enum(['web_search', 'tool_search']) }).describe('Dropped: Codex sends them unasked.'),
  ],
  HOSTED,
);

const chosenTool = z.object({ type: z.enum(['function', 'custom']), name, namespace: name.nullish() });
const toolChoice = z.union(
  [
    z.enum(['none', 'auto', 'required']),
    chosenTool,
    z.object({
      type: z.literal('allowed_tools'),
      mode: z.enum(['auto', 'required']),
      tools: listOf(chosenTool, MAX_TOOLS),
    }),
  ],
  `must be none, auto, required or tools of your own. ${HOSTED}`,
);

const format = z.discriminatedUnion('type', [
  z.object({ type: z.enum(['text', 'json_object']) }),
  z.object({
    type: z.literal('json_schema'),
    name,
    description: text.optional(),
    schema: anyObject,
    strict: z.boolean().nullish(),
  }),
]);

const { stream, max_tokens, temperature, top_p, parallel_tool_calls, reasoning_effort, verbosity } =
  chatRequest.shape;

export const responseRequest = z.object({
  model: modelName.nullish(),
  input: textOrList(item, (content) => ({ role: 'user', content }), MAX_TURNS),
  instructions: text.nullish(),
  stream,
  max_output_tokens: max_tokens,
  temperature,
  top_p,
  tools: listOf(tool, MAX_TOOLS, 0).nullish(),
  tool_choice: toolChoice.nullish(),
  parallel_tool_calls,
  text: z.object({ format: format.nullish(), verbosity }).nullish(),
  reasoning: z.object({ effort: reasoning_effort }).nullish(),
  include: listOf(name, 64, 0).nullish(),
  metadata: anyObject.nullish(),
  store: z.boolean().nullish().describe('Nothing is stored. Unless this is false, ids carry their items.'),
  previous_response_id: unavailable(STATELESS),
  conversation: unavailable(STATELESS),
  prompt: unavailable('Mana stores no prompts; send the text as "instructions"'),
  background: unavailable('Mana stores no responses; use "stream", or a batch at /api/v1/llm/batches'),
});

export type ResponseRequest = z.output<typeof responseRequest>;
export type InputItem = z.output<typeof item>;
export type InputPart = z.output<typeof part>;
export type OwnTool = z.output<typeof ownTool>;
