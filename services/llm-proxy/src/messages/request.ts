import { z } from 'zod';
import { modelName } from '../catalog/file-schema.ts';
import { anyObject, cacheable, chatRequest, imageUrl, name, text, tokenCount } from '../chat/request.ts';
import { listOf } from '../list-of.ts';
import { MAX_PARTS, MAX_TOOLS, MAX_TURNS, textOrList, unavailable } from '../translation/fields.ts';

const HOSTED =
  'Mana has no hosted or built-in tools; declare a tool with an "input_schema", and run it yourself';

function blocks<Block extends z.ZodType>(block: Block): z.ZodType<z.output<Block>[]> {
  return textOrList(block, (given) => ({ type: 'text', text: given }), MAX_PARTS);
}

const textBlock = z.object({ type: z.literal('text'), text, ...cacheable });
const imageSource = z.discriminatedUnion(
  'type',
  [
    z.object({
      type: z.literal('base64'),
      media_type: z.string().regex(/^image\/[\w.+-]{1,64}$/, 'must be the type of an image'),
      data: text,
    }),
    z.object({ type: z.literal('url'), url: imageUrl }),
  ],
  'must be base64 or url; Mana stores no files',
);
const shown = [
  textBlock,
  z.object({ type: z.literal('image'), source: imageSource, ...cacheable }),
  z.object({
    type: z.literal('document'),
    source: z.discriminatedUnion(
      'type',
      [z.object({ type: z.literal('text'), data: text })],
      'must be text; send a PDF as its text, or its pages as images',
    ),
    title: text.nullish(),
    context: text.nullish(),
    ...cacheable,
  }),
  z.object({ type: z.literal('tool_reference'), tool_name: name, ...cacheable }),
] as const;
const shownBlock = z.discriminatedUnion('type', shown, 'must be text, image or document');

const userBlock = z.discriminatedUnion(
  'type',
  [
    ...shown,
    z.object({
      type: z.literal('tool_result'),
      tool_use_id: text,
      content: blocks(shownBlock).nullish(),
      is_error: z.boolean().nullish(),
      ...cacheable,
    }),
  ],
  "must be text, image, document or tool_result in a user's message",
);

const assistantBlock = z.discriminatedUnion(
  'type',
  [
    textBlock,
    z.object({ type: z.literal('thinking'), thinking: text, signature: text.nullish() }),
    z.object({ type: z.literal('redacted_thinking'), data: text }),
    z.object({ type: z.literal('tool_use'), id: text, name, input: anyObject, ...cacheable }),
  ],
  "must be text, thinking, redacted_thinking or tool_use in the assistant's message",
);

const message = z.discriminatedUnion('role', [
  z.object({ role: z.literal('user'), content: blocks(userBlock) }),
  z.object({ role: z.literal('assistant'), content: blocks(assistantBlock) }),
  z.object({ role: z.literal('system'), content: blocks(textBlock) }),
]);

const tool = z
  .object({
    type: z
      .string()
      .regex(/^(custom$|tool_search_tool_)/, { message: HOSTED, abort: true })
      .nullish()
      .describe('Tool search is dropped, since every tool is loaded.'),
    name,
    description: text.nullish(),
    input_schema: anyObject.optional(),
    strict: z.boolean().nullish(),
    ...cacheable,
  })
  .refine((given) => given.input_schema || isToolSearch(given), {
    path: ['input_schema'],
    message: 'is required',
  });

export const isToolSearch = ({ type }: { type?: string | null }): boolean => (type ?? 'custom') !== 'custom';

const serial = { disable_parallel_tool_use: z.boolean().nullish() };
const format = z.object({ type: z.literal('json_schema'), schema: anyObject }).nullish();
const { stream, temperature, top_p, top_k, reasoning_effort } = chatRequest.shape;

export const countRequest = z.object({
  model: modelName.nullish(),
  messages: listOf(message, MAX_TURNS),
  system: blocks(textBlock).nullish(),
  tools: listOf(tool, MAX_TOOLS, 0).nullish(),
  tool_choice: z
    .discriminatedUnion('type', [
      z.object({ type: z.enum(['auto', 'any', 'none']), ...serial }),
      z.object({ type: z.literal('tool'), name, ...serial }),
    ])
    .nullish(),
  thinking: z.object({ type: name, budget_tokens: tokenCount.optional() }).nullish(),
  output_config: z.object({ effort: reasoning_effort, format }).nullish(),
  output_format: format.describe('The earlier place of output_config.format.'),
  mcp_servers: unavailable(HOSTED),
  container: unavailable(HOSTED),
  ...cacheable,
});

export const messageRequest = countRequest.extend({
  max_tokens: tokenCount,
  stream,
  temperature,
  top_p,
  top_k,
  stop_sequences: listOf(z.string().max(1024), 16, 0).nullish(),
});

export type CountRequest = z.output<typeof countRequest>;
export type MessageRequest = z.output<typeof messageRequest>;
export type ShownBlock = z.output<typeof shownBlock>;
export type UserBlock = z.output<typeof userBlock>;
export type AssistantBlock = z.output<typeof assistantBlock>;
