import type { ChatRequest } from '../../chat/request.ts';
import type { JsonObject } from '../json.ts';
import { type Block, type CacheMark, textBlocks } from './blocks.ts';
import { closedSchema } from './closed-schema.ts';
import { type Turn, turnsOf } from './turns.ts';

/** Anthropic wants a limit, also for a model that is free here. */
const DEFAULT_LIMIT = 4096;
const MAX_CACHE_MARKS = 4;

interface Tool extends JsonObject {
  cache_control?: CacheMark;
}

/** A request to Anthropic's Messages API. */
export interface MessagesBody extends JsonObject {
  model: string;
  max_tokens: number;
  system?: Block[];
  messages: Turn[];
  tools?: Tool[];
  tool_choice?: { type: string; name?: string; disable_parallel_tool_use?: boolean };
  thinking?: { type: string; budget_tokens?: number; display?: string };
  output_config?: { effort?: string; format?: JsonObject };
  cache_control?: CacheMark;
}

function toolsOf({
  tools,
  tool_choice: choice,
  parallel_tool_calls: parallel,
}: ChatRequest): Partial<MessagesBody> {
  if (!tools) return {};
  const type = typeof choice === 'string' ? choice.replace('required', 'any') : choice ? 'tool' : 'auto';
  return {
    tools: tools.map(({ function: { name, description, parameters, strict }, cache_control }) => {
      const schema = { properties: {}, ...parameters, type: 'object' };
      const closed = strict ? closedSchema(schema) : undefined;
      return { name, description, input_schema: closed ?? schema, strict: closed && true, cache_control };
    }),
    tool_choice: {
      type,
      name: typeof choice === 'object' ? choice?.function.name : undefined,
      disable_parallel_tool_use: (parallel === false && type !== 'none') || undefined,
    },
  };
}

/** Where Anthropic cannot enforce a format, the model is asked for it. */
function askForJson(schema: unknown): Block[] {
  const shape = schema ? `JSON that fits this schema: ${JSON.stringify(schema)}` : 'one JSON object';
  return textBlocks(`Write no Markdown and no other text around your answer, which must be ${shape}`);
}

/** Anthropic takes four marks, and none for five minutes before one for an hour. The last ones cover the most. */
function limitCacheMarks(body: MessagesBody): void {
  const { tools = [], system = [], messages } = body;
  const all = [...tools, ...system, ...messages.flatMap(({ content }) => content), body];
  const marked = all.filter((item) => item.cache_control);
  const lastHour = marked.findLastIndex((item) => item.cache_control?.ttl === '1h');
  for (const [index, item] of marked.entries()) {
    if (index < marked.length - MAX_CACHE_MARKS) item.cache_control = undefined;
    else if (index < lastHour) item.cache_control = { type: 'ephemeral', ttl: '1h' };
  }
}

/** From a chat that holds only the fields which this provider is sent. The operator's extra ones stay as they are. */
export function messagesBody(chat: ChatRequest & { model: string }): MessagesBody {
  const { messages, stop, temperature, top_p, response_format: format, ...others } = chat;
  const { tools, tool_choice, parallel_tool_calls, reasoning, reasoning_effort, ...rest } = others;
  const { system, turns } = turnsOf(messages);
  const schema = format?.type === 'json_schema' ? format.json_schema.schema : undefined;
  const closed = closedSchema(schema);
  if (format && format.type !== 'text' && !closed) system.push(...askForJson(schema));
  const stops = [stop ?? []].flat().filter((text) => text.trim());

  const body: MessagesBody = {
    ...rest,
    max_tokens: chat.max_tokens ?? DEFAULT_LIMIT,
    system: system.length > 0 ? system : undefined,
    messages: turns,
    ...toolsOf(chat),
    stop_sequences: stops.length > 0 ? stops : undefined,
    // Its scale ends at 1, and it takes only one of the two.
    ...(typeof temperature === 'number' ? { temperature: Math.min(temperature, 1) } : { top_p }),
    output_config: closed && { format: { type: 'json_schema', schema: closed } },
  };
  limitCacheMarks(body);
  return body;
}
