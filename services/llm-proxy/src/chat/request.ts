import { z } from 'zod';
import { modelName } from '../catalog/file-schema.ts';
import { listOf } from '../list-of.ts';
import type { PromptSize } from '../metering/usage.ts';
import { asObject, type JsonObject } from '../providers/json.ts';
import type { Need } from '../providers/quirks.ts';

const MAX_TEXT = 20 * 1024 * 1024;
const MAX_BIASES = 1024;
/** Tokens that templates add: a system preamble, the marks around a message, the instructions for tools. */
const FRAMING = { request: 96, message: 8, tools: 768 };

export const text = z.string().max(MAX_TEXT);
export const name = z.string().max(256);
export const anyObject = z.record(z.string().max(1024), z.unknown());
export const tokenCount = z.int().min(1).max(100_000_000);
// Some providers take a whole book or film here, for which an image's allowance holds far too little.
export const imageUrl = text.regex(/^(data:image\/|https?:\/\/)/i, 'must be a data:image/ or an http(s) URL');
// Clients made for llama.cpp and LM Studio say "no limit" this way.
const outputLimit = z
  .preprocess((value) => (value === -1 ? null : value), tokenCount.nullable())
  .optional()
  .describe('-1 means no limit.');
// A hint, so one that is not understood is left out and not refused.
export const cacheable = {
  cache_control: z
    .object({ type: z.literal('ephemeral'), ttl: z.enum(['5m', '1h']).optional() })
    .optional()
    .catch(undefined),
};

const part = z.discriminatedUnion('type', [
  z.object({ type: z.literal('text'), text, ...cacheable }),
  z.object({ type: z.literal('refusal'), refusal: text }),
  z.object({
    type: z.literal('image_url'),
    image_url: z.object({
      url: imageUrl,
      detail: z.string().max(16).optional(),
    }),
    ...cacheable,
  }),
]);

const toolCall = z.object({
  id: z.string().max(8192),
  type: z.literal('function').default('function'),
  function: z.object({ name, arguments: text }),
  extra_content: anyObject.nullish(),
});

const message = z.object({
  role: z.enum(['system', 'developer', 'user', 'assistant', 'tool']),
  content: z
    .union([text, z.array(part).max(1000)], 'must be text, or a list of text and image_url parts')
    .nullish(),
  name: name.nullish(),
  refusal: text.nullish(),
  tool_calls: z.array(toolCall).max(256).nullish(),
  tool_call_id: z.string().max(8192).nullish(),
  reasoning: text.nullish(),
  reasoning_content: text.nullish(),
  reasoning_details: z.array(anyObject).max(10_000).nullish(),
  extra_content: anyObject.nullish(),
  ...cacheable,
});

const tool = z.object({
  type: z.literal('function'),
  function: z.object({
    name,
    description: text.optional(),
    parameters: anyObject.optional(),
    strict: z.boolean().nullish(),
  }),
  ...cacheable,
});

const responseFormat = z.discriminatedUnion('type', [
  z.object({ type: z.enum(['text', 'json_object']) }),
  z.object({
    type: z.literal('json_schema'),
    json_schema: z.object({
      name,
      description: text.optional(),
      schema: anyObject.optional(),
      strict: z.boolean().nullish(),
    }),
  }),
]);

// Counted first, so that a million wrong entries are not looked at one by one.
const logitBias = z.preprocess(
  (value, context) => {
    if (Object.keys(asObject(value) ?? {}).length <= MAX_BIASES) return value;
    context.addIssue(`must have at most ${MAX_BIASES} entries`);
    return {};
  },
  z.record(z.string().max(16), z.number().min(-100).max(100)),
);

/** Only these fields, and the operator's `extraFields`, can reach a provider: another could buy something that has no price here. */
export const chatRequest = z.object({
  model: modelName.nullish(),
  messages: listOf(message, 10_000),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  max_tokens: outputLimit,
  max_completion_tokens: outputLimit,
  n: z.int().min(1).max(16).nullish(),
  temperature: z.number().min(0).max(2).nullish(),
  top_p: z.number().min(0).max(1).nullish(),
  top_k: z.int().min(-1).max(1_000_000).nullish(),
  presence_penalty: z.number().min(-2).max(2).nullish(),
  frequency_penalty: z.number().min(-2).max(2).nullish(),
  seed: z.int().nullish(),
  stop: z.union([z.string().max(1024), z.array(z.string().max(1024)).max(16)]).nullish(),
  logprobs: z.boolean().nullish(),
  top_logprobs: z.int().min(0).max(20).nullish(),
  logit_bias: logitBias.nullish(),
  tools: z.array(tool).max(256).nullish(),
  tool_choice: z
    .union([
      z.enum(['none', 'auto', 'required']),
      z.object({ type: z.literal('function'), function: z.object({ name }) }),
    ])
    .nullish(),
  parallel_tool_calls: z.boolean().nullish(),
  response_format: responseFormat.nullish(),
  reasoning_effort: z.string().max(16).nullish(),
  reasoning: z
    .object({
      enabled: z.boolean().optional(),
      effort: z.string().max(16).optional(),
      exclude: z.boolean().optional(),
      max_tokens: tokenCount.optional(),
    })
    .nullish(),
  verbosity: z.string().max(16).nullish(),
  ...cacheable,
});

export type ChatRequest = z.output<typeof chatRequest> & { extra?: JsonObject };
/** Only the Messages API can say that a tool has failed. */
export type ChatMessage = z.output<typeof message> & { is_error?: boolean };

const COUNTED_APART = new Set(['role', 'content', 'reasoning', 'reasoning_content', 'reasoning_details']);

const jsonBytes = (value: unknown): number => (value ? Buffer.byteLength(JSON.stringify(value)) : 0);

function cachesForAnHour(request: ChatRequest): boolean {
  const isMarked = (item: object): boolean =>
    (item as Pick<ChatMessage, 'cache_control'>).cache_control?.ttl === '1h';
  const holdsMark = (each: ChatMessage): boolean =>
    isMarked(each) || (Array.isArray(each.content) && each.content.some(isMarked));
  return isMarked(request) || request.messages.some(holdsMark) || (request.tools ?? []).some(isMarked);
}

/** What a model must be able to do for this request, and how large its prompt is. */
export function survey(request: ChatRequest): { needs: Need[]; prompt: PromptSize } {
  const { messages, tools, response_format: format, reasoning_effort: effort } = request;
  const needs: Need[] = ['chat'];
  const prompt = {
    bytes: jsonBytes(tools) + jsonBytes(format) + jsonBytes(request.extra),
    framing: FRAMING.request + messages.length * FRAMING.message,
    images: 0,
    cachesForAnHour: cachesForAnHour(request),
  };
  let linksImages = false;
  const others: unknown[] = [];
  for (const each of messages) {
    const { content, reasoning, reasoning_content, reasoning_details } = each;
    // These are one thought under three names, of which a model reads one.
    prompt.bytes += Math.max(
      jsonBytes(reasoning),
      jsonBytes(reasoning_content),
      jsonBytes(reasoning_details),
    );
    for (const field in each) {
      const value = each[field as keyof typeof each];
      if (value && !COUNTED_APART.has(field)) others.push(value);
    }
    if (typeof content === 'string') prompt.bytes += Buffer.byteLength(content);
    else if (content) {
      for (const piece of content) {
        if (piece.type === 'image_url') {
          prompt.images++;
          linksImages ||= /^http/i.test(piece.image_url.url);
        } else prompt.bytes += Buffer.byteLength(piece.type === 'text' ? piece.text : piece.refusal);
      }
    }
  }
  // As one list, less its brackets and commas: each call of JSON.stringify has a price.
  if (others.length > 0) prompt.bytes += jsonBytes(others) - others.length - 1;

  if (tools?.length) needs.push('tools');
  if (format && format.type !== 'text') needs.push('json');
  if (needs.length > 1) prompt.framing += FRAMING.tools;
  if (prompt.images > 0) needs.push('vision');
  if (linksImages) needs.push('image URLs');
  if (effort && effort !== 'none') needs.push('reasoning');
  if ((request.n ?? 1) > 1) needs.push('several choices');
  return { needs, prompt };
}
