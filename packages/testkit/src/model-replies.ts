import type { Json } from './http.ts';
import { cacheDetails, type ModelUsage, wholeUsage } from './model-bill.ts';
import type { ProviderKind } from './model-rules.ts';

export interface ModelReply {
  /** A stream sends it word by word, or in the given pieces. */
  text?: string | string[];
  reasoning?: string;
  /** Anthropic sends this as a `redacted_thinking` block, after the reasoning. */
  redacted?: string;
  toolCalls?: { name: string; arguments: object }[];
  /** A stream gives every tool call `index: 0`, as some servers do. */
  sameIndex?: boolean;
  /** `false` reports none. The completion count never passes the request's output limit. */
  usage?: ModelUsage | false;
  /** Answers with an error instead, in the provider's own shape. */
  status?: number;
  message?: string;
  headers?: Record<string, string>;
  /** Sends nothing, not even headers, until this settles. */
  wait?: Promise<unknown>;
  /** A stream awaits this before each piece of content. */
  beforePiece?: (index: number) => unknown;
  /** A stream awaits this after its content, before the chunk that has the usage. */
  beforeUsage?: () => unknown;
  /** A stream fails after this many pieces, in the provider's own way. */
  failAfter?: number;
}

const ANTHROPIC_ERRORS: Record<number, string> = {
  401: 'authentication_error',
  402: 'billing_error',
  403: 'permission_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  500: 'api_error',
  529: 'overloaded_error',
};
const ACCOUNT_ID = 'user_2vFakeAccount9Qx';
const encoder = new TextEncoder();

export function errorReply(
  kind: ProviderKind,
  status: number,
  message: string,
  headers?: Record<string, string>,
): Response {
  const type = status === 404 ? 'not_found_error' : status < 500 ? 'invalid_request_error' : 'server_error';
  const bodies: Partial<Record<ProviderKind, unknown>> = {
    anthropic: {
      type: 'error',
      error: { type: ANTHROPIC_ERRORS[status] ?? type, message },
      request_id: 'req_test',
    },
    gemini: [{ error: { code: status, message, status: status === 400 ? 'INVALID_ARGUMENT' : 'UNKNOWN' } }],
    lmstudio: { error: message },
    mistral: {
      object: 'error',
      type,
      code: null,
      message: status === 422 ? { detail: [{ type: 'extra_forbidden', msg: message }] } : message,
    },
    openrouter: { error: { code: status, message }, user_id: ACCOUNT_ID },
  };
  return Response.json(bodies[kind] ?? { error: { message, type, param: null, code: null } }, {
    status,
    headers,
  });
}

export function textPieces({ text, toolCalls }: ModelReply): string[] {
  const whole = text ?? (toolCalls ? '' : 'Hello from the model.');
  return typeof whole === 'string' ? (whole.match(/\s*\S+|\s+/g) ?? []) : whole;
}

function toolCallsOf(kind: ProviderKind, { toolCalls = [] }: ModelReply): Json[] {
  return toolCalls.map((call, index) => ({
    id: kind === 'gemini' ? '' : `call_${index}`,
    type: 'function',
    function: { name: call.name, arguments: JSON.stringify(call.arguments) },
    ...(kind === 'gemini' && { extra_content: { google: { thought_signature: `signature-${index}` } } }),
  }));
}

function toolDeltas(kind: ProviderKind, reply: ModelReply): Json[] {
  return toolCallsOf(kind, reply).flatMap((call, position) => {
    const index = reply.sameIndex ? 0 : position;
    if (kind === 'gemini') return [call];
    if (kind === 'ollama' || kind === 'groq') return [{ index, ...call }];
    const { name, arguments: text } = call.function;
    return [
      { index, ...call, function: { name, arguments: '' } },
      { index, function: { arguments: text.slice(0, 3) } },
      { index, function: { arguments: text.slice(3) } },
    ];
  });
}

function endingOf(kind: ProviderKind, body: Json, reply: ModelReply): { finish: string; usage: Json } {
  const whole = wholeUsage(kind, body, reply.usage);
  const { prompt, completion: output, hidden = 0 } = whole;
  const { completion } = reply.usage || { completion: 5 };
  // Gemini leaves its thinking out of the completion count, but not out of the total.
  const counted = kind === 'gemini' && reply.reasoning ? Math.ceil(output / 2) : output;
  const usage = {
    prompt_tokens: prompt,
    completion_tokens: kind === 'gemini' ? Math.min(counted, output - hidden) : counted,
    total_tokens: prompt + output,
    prompt_tokens_details: cacheDetails(kind, whole),
  };
  const calls = reply.toolCalls && !(kind === 'gemini' && body.stream);
  const stop = kind === 'together' ? 'eos' : 'stop';
  return {
    finish: output < completion ? 'length' : calls ? 'tool_calls' : stop,
    usage: reply.usage === false ? undefined : usage,
  };
}

function reasoningOf(kind: ProviderKind, text: string): Json {
  if (kind === 'gemini') return { content: `<thought>${text}</thought>` };
  if (kind === 'mistral') return { content: [{ type: 'thinking', thinking: [{ type: 'text', text }] }] };
  return kind === 'llamacpp' || kind === 'lmstudio' ? { reasoning_content: text } : { reasoning: text };
}

const envelope = (body: Json, object: string): Json => ({
  id: 'chatcmpl-test',
  object,
  created: 1_800_000_000,
  model: body.model,
});

/** Is told which share of a stream's content has gone out. */
export type OnSent = (share: number) => void;

async function* frames(
  kind: ProviderKind,
  body: Json,
  reply: ModelReply,
  onSent?: OnSent,
): AsyncGenerator<string> {
  const frame = (fields: Json): string =>
    `data: ${JSON.stringify({ ...envelope(body, 'chat.completion.chunk'), ...fields })}\n\n`;
  const choice = (delta: Json, finish: string | null = null): Json => ({
    choices: [{ index: 0, delta, finish_reason: finish }],
  });
  const pieces = [
    ...(reply.reasoning ? [reasoningOf(kind, reply.reasoning)] : []),
    ...textPieces(reply).map((content) => ({ content })),
    ...toolDeltas(kind, reply).map((call) => ({ tool_calls: [call] })),
  ];

  if (kind === 'openrouter') yield ': OPENROUTER PROCESSING\n\n';
  yield frame(choice({ role: 'assistant', content: '' }));
  for (const [index, delta] of pieces.slice(0, reply.failAfter).entries()) {
    await reply.beforePiece?.(index);
    onSent?.((index + 1) / pieces.length);
    yield frame(choice(delta));
  }
  if (reply.failAfter !== undefined) {
    const error = { code: 502, message: `The model of ${ACCOUNT_ID} crashed.` };
    if (kind === 'groq') yield `event: error\ndata: ${JSON.stringify({ error })}\n\n`;
    if (kind === 'openrouter') yield `${frame({ error, ...choice({}, 'error') })}data: [DONE]\n\n`;
    if (kind === 'ollama') yield frame(choice({ content: '' }));
    return;
  }

  const { finish, usage } = endingOf(kind, body, reply);
  const onFinish = kind === 'groq' ? { usage, x_groq: { id: 'req_test', usage } } : {};
  onSent?.(1);
  if (kind === 'groq') await reply.beforeUsage?.();
  yield frame({ ...choice({}, finish), ...onFinish });
  if (kind !== 'groq') await reply.beforeUsage?.();
  if (usage && kind === 'openrouter')
    yield frame({ ...choice({ content: '' }), usage: { ...usage, cost: 1 } });
  else if (usage && kind !== 'groq' && (kind === 'together' || body.stream_options?.include_usage)) {
    yield frame({ choices: [], usage });
  }
  yield 'data: [DONE]\n\n';
}

/** An event stream that sends each piece only when the one before has been taken. */
export function eventStream(pieces: AsyncIterator<string | Uint8Array>): Response {
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await pieces.next();
      if (done) controller.close();
      else controller.enqueue(typeof value === 'string' ? encoder.encode(value) : value);
    },
  });
  return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
}

export function chatReply(kind: ProviderKind, body: Json, reply: ModelReply, onSent?: OnSent): Response {
  if (body.stream) return eventStream(frames(kind, body, reply, onSent));
  const { finish, usage } = endingOf(kind, body, reply);
  const thought = reply.reasoning ? reasoningOf(kind, reply.reasoning) : {};
  const text = textPieces(reply).join('');
  const message = {
    role: 'assistant',
    ...thought,
    content: Array.isArray(thought.content)
      ? [...thought.content, { type: 'text', text }]
      : (thought.content ?? '') + text || null,
    tool_calls: reply.toolCalls && toolCallsOf(kind, reply),
  };
  const choices = [{ index: 0, message, finish_reason: finish }];
  return Response.json({ ...envelope(body, 'chat.completion'), choices, usage });
}

/** Each vector is `[the input's length, 0.5, -0.25]`, always as numbers, as many servers answer. */
export function embeddingsReply(body: Json, reply: ModelReply): Response {
  // A list of numbers is one input, given as tokens.
  const isOne = !Array.isArray(body.input) || typeof body.input[0] === 'number';
  const inputs: (string | number[])[] = isOne ? [body.input] : body.input;
  const tokens = reply.usage ? reply.usage.prompt : 10;
  return Response.json({
    object: 'list',
    model: body.model,
    data: inputs.map((input, index) => ({
      object: 'embedding',
      index,
      embedding: [input.length, 0.5, -0.25],
    })),
    usage: reply.usage === false ? undefined : { prompt_tokens: tokens, total_tokens: tokens },
  });
}
