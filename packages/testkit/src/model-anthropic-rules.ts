import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Json } from './http.ts';

/** The only signature that the fake takes for this thought. */
export const signatureOf = (thinking: string): string =>
  createHash('sha256').update(thinking).digest('base64');

const IMAGE_STARTS: Json = {
  'image/jpeg': '/9j/',
  'image/png': 'iVBOR',
  'image/gif': 'R0lGOD',
  'image/webp': 'UklGR',
};
const OPEN_ENDED = ['minimum', 'maximum', 'multipleOf', 'minLength', 'maxLength', 'maxItems', 'oneOf'];

const mark = z
  .strictObject({ type: z.literal('ephemeral'), ttl: z.enum(['5m', '1h']).optional() })
  .optional();
const object = z.record(z.string(), z.unknown());
const name = z.string().regex(/^[\w-]{1,128}$/);
const words = z.string().regex(/\S/, 'text content blocks must contain non-whitespace text');
const block = (type: string, fields: z.ZodRawShape): z.ZodObject =>
  z.strictObject({ type: z.literal(type), ...fields });
const text = block('text', { text: words, cache_control: mark });
const image = block('image', {
  source: z.discriminatedUnion('type', [
    block('url', { url: z.httpUrl() }),
    block('base64', { media_type: z.enum(Object.keys(IMAGE_STARTS)), data: z.base64() }).refine(
      ({ media_type, data }: Json) =>
        Object.entries<string>(IMAGE_STARTS).every(
          ([type, start]) => type === media_type || !data.startsWith(start),
        ),
      'Image does not match the provided media type',
    ),
  ]),
  cache_control: mark,
});
const content = (...blocks: [z.ZodObject, ...z.ZodObject[]]): z.ZodType =>
  z.preprocess(
    (given) => (typeof given === 'string' ? [{ type: 'text', text: given }] : given),
    z.array(z.discriminatedUnion('type', blocks)).min(1),
  );
const result = block('tool_result', {
  tool_use_id: name,
  content: content(text, image).optional(),
  is_error: z.boolean().optional(),
  cache_control: mark,
});
const said = content(
  text,
  block('tool_use', { id: name, name, input: object, cache_control: mark }),
  block('thinking', { thinking: z.string(), signature: z.string() }),
  block('redacted_thinking', { data: z.string() }),
);
const display = z.enum(['summarized', 'omitted']).optional();
const single = { disable_parallel_tool_use: z.boolean().optional() };
const tool = z.strictObject({
  name,
  description: z.string().optional(),
  input_schema: z.looseObject({ type: z.literal('object') }),
  strict: z.boolean().optional(),
  cache_control: mark,
});

const request = z
  .strictObject({
    system: content(text),
    stream: z.boolean(),
    temperature: z.number().min(0).max(1),
    top_p: z.number().min(0).max(1),
    top_k: z.int().min(0),
    stop_sequences: z.array(words),
    metadata: object,
    cache_control: mark,
    tools: z.array(tool),
    tool_choice: z.discriminatedUnion('type', [
      block('auto', single),
      block('any', single),
      block('tool', { name, ...single }),
      block('none', {}),
    ]),
    thinking: z.discriminatedUnion('type', [
      block('enabled', { budget_tokens: z.int().min(1024), display }),
      block('adaptive', { display }),
      block('disabled', {}),
    ]),
    output_config: z.strictObject({
      effort: z.enum(['low', 'medium', 'high', 'xhigh', 'max']).optional(),
      format: block('json_schema', { schema: object }).optional(),
    }),
  })
  .partial()
  .extend({
    model: z.string(),
    max_tokens: z.int(),
    messages: z.array(
      z.discriminatedUnion('role', [
        z.strictObject({ role: z.literal('user'), content: content(text, image, result) }),
        z.strictObject({ role: z.literal('assistant'), content: said }),
      ]),
    ),
  });

type Refusals = Generator<string>;

const isThought = ({ type }: Json): boolean => type.endsWith('thinking');
const ofType = (message: Json, wanted: string): Json[] =>
  message?.content.filter(({ type }: Json) => type === wanted) ?? [];
const isForced = ({ tool_choice: choice }: Json): boolean => ['any', 'tool'].includes(choice?.type);
const isSampled = (body: Json): boolean => (body.temperature ?? body.top_p ?? body.top_k) !== undefined;

function* ofTurns({ messages }: Json): Refusals {
  const ids = messages.flatMap((message: Json) => ofType(message, 'tool_use').map(({ id }) => id));
  if (new Set(ids).size < ids.length) yield 'messages: `tool_use` ids must be unique';
  for (const [index, message] of messages.entries()) {
    const asked = ofType(messages[index - 1], 'tool_use').map(({ id }) => id);
    const leading = message.content.slice(0, asked.length).map(({ tool_use_id: id }: Json) => id);
    if (asked.some((id) => !leading.includes(id)))
      yield `messages.${index - 1}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after`;
    if (ofType(message, 'tool_result').length > asked.length)
      yield `messages.${index}: unexpected \`tool_use_id\` found in \`tool_result\` blocks`;
    if (ofType(message, 'thinking').some(({ thinking, signature }) => signature !== signatureOf(thinking)))
      yield `messages.${index}.content.0: Invalid \`signature\` in \`thinking\` block`;
    if (
      ofType(message, 'redacted_thinking').some(({ data }) => !data.endsWith(signatureOf(data.split('.')[0])))
    )
      yield `messages.${index}.content.0: Invalid \`data\` in \`redacted_thinking\` block`;
    if (isThought(message.content.at(-1))) yield `messages.${index}: The final block cannot be \`thinking\`.`;
  }
  const last = messages.at(-1);
  if (last.role === 'assistant' && /\s$/.test(last.content.at(-1).text ?? ''))
    yield 'messages: final assistant content cannot end with trailing whitespace';
}

function* ofThinking(body: Json): Refusals {
  const { thinking, messages } = body;
  if (!thinking || thinking.type === 'disabled') return;
  if (thinking.budget_tokens >= body.max_tokens)
    yield '`max_tokens` must be greater than `thinking.budget_tokens`.';
  if (isSampled(body)) yield '`temperature` may only be set to 1 when thinking is enabled.';
  if (isForced(body)) yield 'Thinking may not be enabled when tool_choice forces tool use.';
  const asked = messages.findLastIndex(
    (message: Json) => message.role === 'user' && ofType(message, 'tool_result').length === 0,
  );
  const first = messages[asked + 1]?.content[0];
  if (thinking.type === 'enabled' && first && !isThought(first))
    yield `messages.${asked + 1}.content.0.type: Expected \`thinking\` or \`redacted_thinking\`, but found \`${first.type}\`.`;
}

/** Names with `4-5` are the older models, those with `5-5` or `newest` the newer. Any other takes both ways. */
function* ofModel(body: Json): Refusals {
  const { model, thinking } = body;
  if (/4-5|oldest/.test(model)) {
    if (thinking?.type === 'adaptive') yield 'adaptive thinking is not supported on this model';
    if (body.output_config?.effort) yield 'This model does not support the effort parameter.';
  }
  if (!/5-5|newest/.test(model)) return;
  if (isSampled(body)) yield '`temperature` is deprecated for this model.';
  if (thinking && thinking.type !== 'adaptive')
    yield `"thinking.type.${thinking.type}" is not supported for this model. Use "thinking.type.adaptive" and "output_config.effort".`;
  if (isForced(body)) yield 'tool_choice: type "tool" and "any" are not supported for this model.';
  if (body.messages.at(-1).role === 'assistant')
    yield 'This model does not support assistant message prefill.';
}

function* ofSchema(where: string, schema: Json): Refusals {
  if (schema.type === 'object' && schema.additionalProperties !== false)
    yield `${where}: For 'object' type, 'additionalProperties' must be explicitly set to false`;
  for (const keyword of OPEN_ENDED) if (keyword in schema) yield `${where}: '${keyword}' is not supported`;
  const parts = [schema.properties, schema.$defs, schema.anyOf, schema.allOf, schema.items && [schema.items]];
  for (const part of parts.flatMap((some) => Object.values(some ?? {}))) yield* ofSchema(where, part);
}

function* refusalsOf(body: Json): Refusals {
  const { tools = [], system = [], messages, output_config: config } = body;
  yield* ofModel(body);
  yield* ofTurns(body);
  yield* ofThinking(body);
  if ('temperature' in body && 'top_p' in body) yield '`temperature` and `top_p` cannot both be specified.';
  if (body.tool_choice && tools.length === 0) yield 'tool_choice may only be specified while providing tools';
  if (config?.format) yield* ofSchema('output_config.format.schema', config.format.schema);
  const strict = tools.filter((entry: Json) => entry.strict);
  if (strict.length > 20) yield `Too many strict tools (${strict.length}).`;
  for (const entry of strict) yield* ofSchema('tools.0.custom', entry.input_schema);
  const spans = [...tools, ...system, ...messages.flatMap((message: Json) => message.content), body].flatMap(
    ({ cache_control: given }) => (given ? (given.ttl ?? '5m') : []),
  );
  if (spans.length > 4)
    yield `A maximum of 4 blocks with cache_control may be provided. Found ${spans.length}.`;
  if (spans.join().includes('5m,1h'))
    yield "a ttl='1h' cache_control block must not come after a ttl='5m' one";
}

/** Why Anthropic would answer this request with 400, if it would. */
export function anthropicRefusal(body: Json): string | undefined {
  const { data, error } = request.safeParse(body);
  if (!error) return refusalsOf(data).next().value;
  return error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`)[0];
}
