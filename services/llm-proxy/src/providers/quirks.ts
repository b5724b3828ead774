export const PROVIDER_KINDS = [
  'openai',
  'ollama',
  'anthropic',
  'gemini',
  'openrouter',
  'groq',
  'together',
  'llamacpp',
  'vllm',
  'compatible',
  'replicate',
] as const;
export type ProviderKind = (typeof PROVIDER_KINDS)[number];

/** What a request can need. A model's entry lists the first six; a kind of provider may lack the others. */
export type Need =
  | 'chat'
  | 'tools'
  | 'vision'
  | 'json'
  | 'reasoning'
  | 'embeddings'
  | 'image URLs'
  | 'several choices'
  | 'image generation';

/** Everything in which a kind of provider differs from the others. */
export interface Quirks {
  /** The address where the configuration names none. */
  url?: string;
  /** Its vendor's clients are given the address without `/v1`, so the operator may leave that out too. */
  takesBareUrl?: true;
  /** Only one is ever sent: some refuse both together, and some ignore the other. */
  capField: 'max_tokens' | 'max_completion_tokens';
  /** The request's options that it is sent. Several answer any other with 400. */
  options: readonly string[];
  /** The same for a message, beside `role` and `content`. */
  messageFields: readonly string[];
  lacks?: readonly Need[];
  concurrency?: number;
  timeoutSeconds?: number;
  /** Makes images as predictions, which have an id and can be polled and cancelled. */
  predicts?: true;
  /** Where it keeps finished images, beside its own address. */
  imageHosts?: readonly string[];
  /** The most inputs that one call for embeddings may have. */
  embeddingInputs?: number;
  /** Cuts a prompt that is too long without a word, and tells its window only through Ollama's own API. */
  cutsPrompts?: true;
  /** A budget for reasoning is part of the output limit, and not on top of it. */
  reasonsWithinLimit?: true;
  knowsDeveloperRole?: true;
  /** `tool_choice` is applied here instead, by narrowing `tools`. */
  ignoresToolChoice?: true;
  /** Models that refuse an earlier tool call unless it carries a thought signature. */
  signedToolCalls?: RegExp;
  /** Reasoning comes as `<thought>…</thought>` at the start of the content. */
  thoughtTags?: true;
  /** Models that a local server hands on to its vendor's cloud. */
  remoteModels?: RegExp;
  /** Where `name:suffix` is a variant of a model: the suffixes that add nothing to its price. */
  plainVariants?: readonly string[];
  /** The one spelling of a lower-case model name, where it takes several. */
  usualName?(name: string): string;
  /** What to do when it is not running, and when it lacks a model. */
  advice?: { down: string; missing(model: string): string };
}

const BASIC = [
  'temperature',
  'top_p',
  'stop',
  'presence_penalty',
  'response_format',
  'reasoning_effort',
  'stream_options',
];
const TOOLS = ['tools', 'tool_choice', 'parallel_tool_calls'];
const SAMPLING = ['seed', 'frequency_penalty'];
const LOGPROBS = ['logprobs', 'top_logprobs', 'logit_bias'];
const STANDARD = [...BASIC, ...TOOLS, ...SAMPLING, ...LOGPROBS, 'n'];
const MESSAGE = ['tool_calls', 'tool_call_id'];

const selfHosted: Quirks = {
  capField: 'max_tokens',
  options: [...STANDARD, 'top_k'],
  messageFields: [...MESSAGE, 'name', 'reasoning_content'],
};

export const QUIRKS: Record<ProviderKind, Quirks> = {
  openai: {
    url: 'https://api.openai.com/v1',
    capField: 'max_completion_tokens',
    options: [...STANDARD, 'verbosity'],
    messageFields: [...MESSAGE, 'name', 'refusal'],
    knowsDeveloperRole: true,
  },
  ollama: {
    url: 'http://localhost:11434/v1',
    takesBareUrl: true,
    capField: 'max_tokens',
    options: [...BASIC, ...SAMPLING, 'tools', 'logprobs', 'top_logprobs'],
    messageFields: [...MESSAGE, 'name', 'reasoning'],
    lacks: ['image URLs', 'several choices', 'image generation'],
    concurrency: 1,
    cutsPrompts: true,
    ignoresToolChoice: true,
    remoteModels: /[:-]cloud$/i,
    usualName(name) {
      const short = name.replace(/^(.*registry\.ollama\.ai\/)?(library\/)?|(:local)?(@.*)?$/g, '');
      return /[:*][^/]*$/.test(short) ? short : `${short}:latest`;
    },
    advice: {
      down: 'start Ollama with `ollama serve`',
      missing: (model) => `install it with \`ollama pull ${model}\``,
    },
  },
  anthropic: {
    url: 'https://api.anthropic.com/v1',
    takesBareUrl: true,
    capField: 'max_tokens',
    options: [
      ...TOOLS,
      'temperature',
      'top_p',
      'top_k',
      'stop',
      'response_format',
      'reasoning_effort',
      'reasoning',
      'cache_control',
    ],
    messageFields: [...MESSAGE, 'refusal', 'reasoning_details', 'cache_control', 'is_error'],
    lacks: ['several choices', 'embeddings', 'image generation'],
    reasonsWithinLimit: true,
    usualName: (name) => name.replace(/-(0|latest|\d{8})$/, ''),
  },
  gemini: {
    url: 'https://generativelanguage.googleapis.com/v1beta/openai',
    capField: 'max_tokens',
    options: [...BASIC, ...TOOLS, 'n'],
    messageFields: [...MESSAGE, 'name', 'extra_content'],
    signedToolCalls: /gemini-(?![12]\.)/,
    thoughtTags: true,
    embeddingInputs: 100,
    usualName: (name) => name.replace(/^models\//, ''),
  },
  openrouter: {
    url: 'https://openrouter.ai/api/v1',
    capField: 'max_completion_tokens',
    options: [
      ...BASIC,
      ...TOOLS,
      ...SAMPLING,
      ...LOGPROBS,
      'top_k',
      'reasoning',
      'verbosity',
      'cache_control',
    ],
    messageFields: [...MESSAGE, 'name', 'reasoning', 'reasoning_details', 'cache_control'],
    lacks: ['several choices'],
    plainVariants: ['nitro', 'floor', 'exacto', 'free'],
  },
  groq: {
    url: 'https://api.groq.com/openai/v1',
    capField: 'max_completion_tokens',
    options: [...BASIC, ...TOOLS, ...SAMPLING],
    messageFields: MESSAGE,
    lacks: ['several choices'],
  },
  together: { ...selfHosted, url: 'https://api.together.xyz/v1', messageFields: [...MESSAGE, 'name'] },
  llamacpp: selfHosted,
  vllm: selfHosted,
  compatible: { ...selfHosted, options: STANDARD },
  replicate: {
    url: 'https://api.replicate.com/v1',
    takesBareUrl: true,
    capField: 'max_tokens',
    options: [],
    messageFields: [],
    lacks: ['chat', 'embeddings'],
    // A model that nobody has used lately takes minutes to start.
    timeoutSeconds: 600,
    predicts: true,
    imageHosts: ['https://replicate.delivery', 'https://*.replicate.delivery'],
    usualName: (name) => name.replace(/:[\da-f]{64}$/, ''),
  },
};

/** A kind's quirks, with the fields that the operator lets through or holds back for one provider. */
export function quirksOf(
  kind: ProviderKind,
  extra: readonly string[] = [],
  dropped: readonly string[] = [],
): Quirks {
  const quirks = QUIRKS[kind];
  const adjust = (fields: readonly string[]): string[] =>
    [...fields, ...extra].filter((field) => !dropped.includes(field));
  return { ...quirks, options: adjust(quirks.options), messageFields: adjust(quirks.messageFields) };
}

export function usualNameOf({ quirks }: { quirks: Quirks }, name: string): string {
  const lower = name.toLowerCase();
  return quirks.usualName?.(lower) ?? lower;
}

/** OpenAI's word for how a reply ended. Together says `eos`; Gemini says `stop` after tool calls. */
export function finishReasonOf(given: string, calledTools: boolean): string {
  if (given === 'function_call') return 'tool_calls';
  if (!/^(stop|eos|eos_token|end_turn|stop_sequence)$/i.test(given)) return given;
  return calledTools ? 'tool_calls' : 'stop';
}

/** What Gemini takes in place of a signature, for calls that another model made or a client stripped. */
export const UNSIGNED_CALL = { google: { thought_signature: 'skip_thought_signature_validator' } };

/** The statuses of Anthropic's error types, for an error inside a stream. */
export const ERROR_STATUSES: ReadonlyMap<unknown, number> = new Map([
  ['invalid_request_error', 400],
  ['billing_error', 402],
  ['rate_limit_error', 429],
  ['overloaded_error', 529],
]);

/** Errors whose status does not say what is wrong, known by their text. */
export const MISFILED_ERRORS = {
  // Gemini answers a bad key, a region it does not serve and missing billing with 400; Groq and Anthropic a spending limit.
  account:
    /^API key (not valid|expired)|^Please pass a valid API key|^Your credit balance is too low|^You have reached your specified (\w+ )?API usage limits|^This organization has been disabled|\b(API_KEY_INVALID|FAILED_PRECONDITION|invalid_api_key|insufficient_quota|billing_hard_limit_reached|blocked_api_access|organization_restricted)\b/,
  missingModel: /^model_(not_found|decommissioned|not_available)$/,
  // Ollama, for tools or thinking on a model without them.
  missingCapability: /does not support (tools|thinking|vision|images?|chat|embeddings)\b/,
  contextOverflow:
    /context_length_exceeded|exceed_context_size|maximum (context|model|prompt) length|(exceeds?|greater than|longer than) (the )?(model's )?(available )?context|input token count.{0,30} exceeds the maximum|(prompt|input) is too long|reduce the length of the messages|`max_new_tokens` must be <=|context length of only|exceed context limit/i,
};
