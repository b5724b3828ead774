import type { Json } from './http.ts';
import { signatureOf } from './model-anthropic-rules.ts';
import { wholeUsage } from './model-bill.ts';
import { errorReply, eventStream, type ModelReply, type OnSent, textPieces } from './model-replies.ts';

/** The reply to anything but an admitted `POST /v1/messages`. */
export function anthropicGate(
  { url, method, headers }: Request,
  { key, models = [] }: { key?: string; models?: string[] },
): Response | undefined {
  const given = headers.get('x-api-key') ?? headers.get('authorization')?.replace('Bearer ', '');
  if (key !== undefined && given !== key) return errorReply('anthropic', 401, 'invalid x-api-key');
  if (!headers.has('anthropic-version'))
    return errorReply('anthropic', 400, 'anthropic-version: header is required');
  const { pathname, searchParams } = new URL(url);
  if (method === 'POST' && pathname === '/v1/messages') return undefined;
  if (method !== 'GET' || pathname !== '/v1/models') return errorReply('anthropic', 404, 'Not found');
  const page = models.slice(0, Number(searchParams.get('limit') ?? 20));
  return Response.json({
    data: page.map((id) => ({ type: 'model', id, display_name: id })),
    has_more: page.length < models.length,
  });
}

/** A block, how its stream starts, and the deltas that fill it. */
interface Written {
  block: Json;
  start: Json;
  deltas: Json[];
}

function blocksOf(body: Json, reply: ModelReply): Written[] {
  const { reasoning, redacted, toolCalls = [] } = reply;
  const written: Written[] = [];
  if (reasoning) {
    const thinking = body.thinking?.display === 'omitted' ? '' : reasoning;
    const signature = signatureOf(thinking);
    written.push({
      block: { type: 'thinking', thinking, signature },
      start: { type: 'thinking', thinking: '', signature: '' },
      deltas: [
        { type: 'thinking_delta', thinking },
        { type: 'signature_delta', signature },
      ],
    });
  }
  if (redacted) {
    const block = { type: 'redacted_thinking', data: `${redacted}.${signatureOf(redacted)}` };
    written.push({ block, start: block, deltas: [] });
  }
  const pieces = textPieces(reply);
  if (pieces.length > 0) {
    const deltas = pieces.map((text) => ({ type: 'text_delta', text }));
    written.push({
      block: { type: 'text', text: pieces.join('') },
      start: { type: 'text', text: '' },
      deltas,
    });
  }
  for (const [index, { name, arguments: input }] of toolCalls.entries()) {
    const block = { type: 'tool_use', id: `toolu_${body.messages.length}_${index}`, name, input };
    const text = [...JSON.stringify(input).replace(/^{}$/, '')];
    const fragments = text.length > 0 ? ['', text.slice(0, 3).join(''), text.slice(3).join('')] : [''];
    const deltas = fragments.map((fragment) => ({ type: 'input_json_delta', partial_json: fragment }));
    written.push({ block, start: { ...block, input: {} }, deltas });
  }
  return written;
}

function messageOf(body: Json, reply: ModelReply, written: Written[]): Json {
  const whole = wholeUsage('anthropic', body, reply.usage);
  const { prompt, completion, cacheRead = 0, cacheWrite = 0, cacheWriteHour = 0 } = whole;
  const isCut = completion < (reply.usage || { completion: 5 }).completion;
  const usage = {
    input_tokens: prompt - cacheRead - cacheWrite - cacheWriteHour,
    cache_read_input_tokens: cacheRead,
    cache_creation_input_tokens: cacheWrite + cacheWriteHour,
    cache_creation: { ephemeral_5m_input_tokens: cacheWrite, ephemeral_1h_input_tokens: cacheWriteHour },
    output_tokens: completion,
  };
  return {
    id: 'msg_test',
    type: 'message',
    role: 'assistant',
    model: body.model,
    content: written.map(({ block }) => block),
    stop_reason: isCut ? 'max_tokens' : reply.toolCalls?.length ? 'tool_use' : 'end_turn',
    stop_sequence: null,
    usage: reply.usage === false ? undefined : usage,
  };
}

export const anthropicEvent = (type: string, fields?: Json): string =>
  `event: ${type}\ndata: ${JSON.stringify({ type, ...fields })}\n\n`;

async function* events(
  message: Json,
  written: Written[],
  reply: ModelReply,
  onSent?: OnSent,
): AsyncGenerator<string> {
  const { usage, stop_reason } = message;
  const opening = usage && { ...usage, output_tokens: Math.min(1, usage.output_tokens) };
  yield anthropicEvent('message_start', {
    message: { ...message, content: [], stop_reason: null, usage: opening },
  });
  yield anthropicEvent('ping');
  const total = written.flatMap(({ deltas }) => deltas).length;
  const overloaded = anthropicEvent('error', { error: { type: 'overloaded_error', message: 'Overloaded' } });
  let sent = 0;
  for (const [index, { start, deltas }] of written.entries()) {
    if (sent === reply.failAfter) break;
    yield anthropicEvent('content_block_start', { index, content_block: start });
    for (const delta of deltas) {
      if (sent === reply.failAfter) return yield overloaded;
      await reply.beforePiece?.(sent);
      onSent?.(++sent / total);
      yield anthropicEvent('content_block_delta', { index, delta });
    }
    yield anthropicEvent('content_block_stop', { index });
  }
  if (reply.failAfter !== undefined) return yield overloaded;
  onSent?.(1);
  await reply.beforeUsage?.();
  yield anthropicEvent('message_delta', {
    delta: { stop_reason, stop_sequence: null },
    // The last count does not say for how long the cache was written.
    usage: usage && { ...usage, cache_creation: undefined },
  });
  yield anthropicEvent('message_stop');
}

export function messagesReply(body: Json, reply: ModelReply, onSent?: OnSent): Response {
  const written = blocksOf(body, reply);
  const message = messageOf(body, reply, written);
  return body.stream ? eventStream(events(message, written, reply, onSent)) : Response.json(message);
}
