import type { Json } from './http.ts';
import { anthropicRefusal } from './model-anthropic-rules.ts';

export type ProviderKind =
  | 'openai'
  | 'anthropic'
  | 'ollama'
  | 'gemini'
  | 'openrouter'
  | 'groq'
  | 'together'
  | 'llamacpp'
  | 'lmstudio'
  | 'mistral';

const GEMINI_FIELDS =
  `model messages stream stream_options max_tokens max_completion_tokens n temperature top_p
  stop presence_penalty tools tool_choice parallel_tool_calls response_format reasoning_effort`.split(/\s+/);
const OPENAI_FIELDS = [
  ...GEMINI_FIELDS,
  ...'seed frequency_penalty logprobs top_logprobs logit_bias verbosity user store metadata'.split(' '),
];
const MESSAGE_FIELDS = ['role', 'content', 'name', 'tool_calls', 'tool_call_id', 'refusal'];

function unknownField(value: Json, known: readonly string[]): string | undefined {
  const field = Object.keys(value).find((name) => !known.includes(name));
  return field && `Unrecognized request argument supplied: ${field}`;
}

const firstOf = (values: Json[], check: (value: Json) => string | undefined): string | undefined =>
  values.map(check).find(Boolean);

const partsOf = ({ messages }: Json): Json[] =>
  messages.flatMap(({ content }: Json) => (Array.isArray(content) ? content : []));

function cacheMark(body: Json): string | undefined {
  const marked = [...partsOf(body), ...(body.tools ?? [])].some((item) => 'cache_control' in item);
  return marked ? "property 'cache_control' is unsupported" : undefined;
}

const RULES: Partial<Record<ProviderKind, (body: Json) => string | undefined>> = {
  openai(body) {
    if (/^o\d/.test(body.model) && 'max_tokens' in body)
      return "'max_tokens' is not supported with this model.";
    if (body.model.startsWith('gpt-5.4') && body.tools && body.reasoning_effort)
      return 'Function tools with reasoning_effort are not supported for this model.';
    return (
      cacheMark(body) ??
      unknownField(body, OPENAI_FIELDS) ??
      firstOf(body.messages, (message) => unknownField(message, MESSAGE_FIELDS))
    );
  },
  groq(body) {
    if (body.n > 1) return "'n' must be at most 1";
    const field = ['logprobs', 'top_logprobs', 'logit_bias'].find((name) => name in body);
    if (field) return `'${field}' is not supported with this model`;
    if (body.model.includes('gpt-oss') && !['low', 'medium', 'high'].includes(body.reasoning_effort ?? 'low'))
      return '`reasoning_effort` must be one of `low`, `medium`, or `high`';
    const known = MESSAGE_FIELDS.filter((name) => name !== 'name');
    return cacheMark(body) ?? firstOf(body.messages, (message) => unknownField(message, known));
  },
  anthropic: anthropicRefusal,
  lmstudio: ({ response_format: format }) =>
    format?.type === 'json_object' ? "'response_format.type' must be 'json_schema' or 'text'" : undefined,
  gemini(body) {
    if ('max_tokens' in body && 'max_completion_tokens' in body) return 'Set only one output limit.';
    const unsigned = body.messages.some(
      ({ tool_calls: calls }: Json) => calls?.length && !calls[0].extra_content?.google?.thought_signature,
    );
    if (unsigned && body.model.startsWith('gemini-3')) return 'Function call is missing a thought_signature.';
    if (body.presence_penalty && body.model.startsWith('gemini-3'))
      return 'Penalty is not enabled for this model.';
    return unknownField(body, GEMINI_FIELDS);
  },
  mistral: (body) => firstOf(body.messages, (message) => unknownField(message, MESSAGE_FIELDS)),
  ollama(body) {
    return firstOf(partsOf(body), (part) =>
      /^https?:/.test(part.image_url?.url) ? 'image URLs are not currently supported' : undefined,
    );
  },
};

/** Why this provider would answer a chat request with 400 (Mistral: 422), if it would. */
export function refusalOf(kind: ProviderKind, body: Json): string | undefined {
  if (typeof body.model !== 'string') return 'you must provide a model parameter';
  if (!Array.isArray(body.messages) || body.messages.length === 0) return "[] is too short - 'messages'";
  if (body.stream_options && !body.stream)
    return "'stream_options' is only allowed when 'stream' is enabled.";
  // JSON.stringify escapes only the surrogates that stand alone.
  if (/(?<!\\)\\ud[89a-f]/.test(JSON.stringify(body))) return 'The body is not valid JSON: lone surrogate.';
  if (kind !== 'llamacpp' && outputCapOf(kind, body) < 1) return 'The output limit must be at least 1.';
  return RULES[kind]?.(body);
}

/** The output limit that this provider would read from the request. */
export function outputCapOf(kind: ProviderKind, body: Json): number {
  const readsOneField =
    kind === 'ollama' || kind === 'together' || kind === 'llamacpp' || kind === 'lmstudio';
  const cap = body.max_tokens ?? (readsOneField ? undefined : body.max_completion_tokens) ?? Infinity;
  // OpenRouter's reasoning has a budget of its own.
  return cap + ((kind === 'openrouter' && body.reasoning?.max_tokens) || 0);
}
