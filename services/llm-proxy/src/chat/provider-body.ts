import type { Target } from '../catalog/catalog.ts';
import type { JsonObject } from '../providers/json.ts';
import { type Quirks, UNSIGNED_CALL } from '../providers/quirks.ts';
import type { ChatMessage, ChatRequest } from './request.ts';

function copyFields(from: JsonObject, fields: readonly string[], to: JsonObject): JsonObject {
  for (const field of fields) {
    const value = from[field];
    const empty = value === undefined || value === null || (Array.isArray(value) && value.length === 0);
    if (!empty) to[field] = value;
  }
  return to;
}

/** Parts and tools keep their `cache_control` only for a provider that reads it. Others refuse the request. */
function withCacheMarks<Item extends JsonObject>(items: Item[], { options }: Quirks): JsonObject[] {
  return options.includes('cache_control') ? items : items.map(({ cache_control: _mark, ...item }) => item);
}

/** Says in words that a tool has failed, for a provider that has no flag for it. */
function asFailure(content: ChatMessage['content']): ChatMessage['content'] {
  return Array.isArray(content) ? [{ type: 'text', text: 'Error:' }, ...content] : `Error: ${content}`;
}

function providerMessage(message: ChatMessage, { provider: { quirks }, name }: Target): JsonObject {
  const role = message.role === 'developer' && !quirks.knowsDeveloperRole ? 'system' : message.role;
  const said =
    message.is_error && !quirks.messageFields.includes('is_error')
      ? asFailure(message.content)
      : message.content;
  const content = Array.isArray(said) ? withCacheMarks(said, quirks) : said;
  const sent = copyFields(message, quirks.messageFields, { role, content });
  // A turn that held only reasoning has no content, which providers take only beside tool calls.
  if (!message.tool_calls?.length && !message.refusal) sent.content ??= '';
  if (message.tool_calls?.length) {
    const keepsSignatures = quirks.messageFields.includes('extra_content');
    sent.tool_calls = message.tool_calls.map(({ extra_content: signature, ...call }, index) => {
      if (!keepsSignatures) return call;
      const standIn = index === 0 && quirks.signedToolCalls?.test(name) ? UNSIGNED_CALL : undefined;
      return { ...call, extra_content: signature ?? standIn };
    });
  }
  return sent;
}

function chosenTools({ tools, tool_choice: choice }: ChatRequest): ChatRequest['tools'] {
  if (choice === 'none') return undefined;
  if (!choice || typeof choice === 'string') return tools;
  return tools?.filter((tool) => tool.function.name === choice.function.name);
}

/** The request as this provider wants it. */
export function providerBody(
  request: ChatRequest,
  target: Target,
  outputCap: number | undefined,
): JsonObject {
  const { quirks, capField, dialect } = target.provider;
  const messages = request.messages.map((message) => providerMessage(message, target));
  const { extra, ...known } = request;
  const tools = quirks.ignoresToolChoice ? chosenTools(request) : request.tools;
  const options = {
    ...extra,
    ...known,
    tools: tools && withCacheMarks(tools, quirks),
    stream_options: request.stream ? { include_usage: true } : undefined,
  };
  const body = copyFields(options, quirks.options, { model: target.name, messages });
  body[capField] = outputCap;
  if (request.stream) body.stream = true;
  return dialect.body?.(body) ?? body;
}
