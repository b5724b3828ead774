import { AppError, type ErrorStatus } from '@mana/shared-errors';
import { asCount, asObject, asText, type JsonObject } from './json.ts';
import type { ServedModel } from './provider.ts';
import { MISFILED_ERRORS } from './quirks.ts';

const MAX_RETRY_AFTER_SECONDS = 3600;

/** Reasons that count against a provider's health. */
const UNHEALTHY = ['unreachable', 'timeout', 'rate_limited', 'account', 'server_error', 'bad_reply'] as const;

export type Reason =
  | (typeof UNHEALTHY)[number]
  | 'not_configured'
  | 'not_local'
  | 'tier'
  | 'capability'
  | 'model_missing'
  | 'too_large'
  | 'resting'
  | 'busy'
  | 'unaffordable'
  | 'ledger_unavailable'
  | 'refused'
  | 'cancelled';

/** Why one entry of a chain did not answer. `message` is ours: a provider's may hold its account or a prompt. */
export interface Failure {
  reason: Reason;
  message: string;
  status?: number;
  retryAfterSeconds?: number;
  /** What to tell the caller if this is the last word. */
  error?: AppError;
}

export function isUnhealthy(reason: Reason): boolean {
  return (UNHEALTHY as readonly Reason[]).includes(reason);
}

export const CANCELLED: Failure = { reason: 'cancelled', message: 'the caller left' };

export function badReply(message: string): Failure {
  return { reason: 'bad_reply', message };
}

/** A provider's verdict on the caller's request, with the provider's status. */
class Refusal extends AppError {
  constructor(
    private readonly providerStatus: number,
    message: string,
    details: JsonObject,
  ) {
    const code = providerStatus === 413 ? 'PAYLOAD_TOO_LARGE' : 'INVALID_INPUT';
    super(code, message, { details });
  }

  override get status(): ErrorStatus {
    // 422 has no code of its own.
    return this.providerStatus === 422 ? (422 as ErrorStatus) : super.status;
  }
}

const ACCOUNT_MARKS = [
  /\b(org|user|proj|acct|account|team)[-_](?=[\w-]*[\dA-Z])[\w-]{6,}/g,
  /\b(sk|gsk|tgp)[-_][\w*.-]{6,}|\bAIza[\w-]{10,}/g,
  /\bprojects?[/_ :]\d{6,}/g,
];

function redact(text: string, secrets: readonly (string | undefined)[]): string {
  let result = text;
  for (const secret of secrets) if (secret) result = result.replaceAll(secret, '[hidden]');
  result = result.slice(0, 1000).toWellFormed();
  for (const mark of ACCOUNT_MARKS) result = result.replace(mark, '[hidden]');
  return result;
}

/** Seconds, from either form of the header. */
export function readRetryAfter(header: string | null, now: number): number | undefined {
  if (!header) return undefined;
  const seconds = /^\d+(\.\d+)?$/.test(header) ? Number(header) : (Date.parse(header) - now) / 1000;
  return seconds > 0 ? Math.min(Math.ceil(seconds), MAX_RETRY_AFTER_SECONDS) : undefined;
}

function missingModel({ provider, name, id }: ServedModel, status: number): Failure {
  const advice = provider.quirks.advice?.missing(name) ?? "check its name, and the provider's url";
  const message = `the provider has no such model: ${advice}`;
  return {
    reason: 'model_missing',
    status,
    message,
    error: new AppError('RESOURCE_NOT_FOUND', `${id}: ${message}.`),
  };
}

/** Whose fault an error reply is. */
export function failureOfReply(target: ServedModel, status: number, body: JsonObject | undefined): Failure {
  // Ollama's error can be a bare string, and vLLM's has no wrapper.
  const error = asObject(body?.error) ?? body ?? {};
  const text = asText(error.message) ?? asText(body?.error) ?? '';
  const code = asText(error.code) ?? asText(error.status) ?? '';
  // OpenRouter answers a prompt that its moderation flags with 403.
  const flagged = status === 403 && asObject(error.metadata)?.reasons !== undefined;

  if (status === 404 || MISFILED_ERRORS.missingModel.test(code)) return missingModel(target, status);
  // A message may quote the request, so only its start is matched: no caller can fake a dead account.
  const account = MISFILED_ERRORS.account.test(code) || MISFILED_ERRORS.account.exec(text)?.index === 0;
  if (account || (status >= 401 && status <= 403 && !flagged)) {
    const check = target.provider.keyEnv ? `check ${target.provider.keyEnv}` : 'set keyEnv in LLM_CONFIG';
    return {
      reason: 'account',
      status,
      message: `the provider refused this server's key or billing: ${check}`,
    };
  }
  if (status === 429)
    return { reason: 'rate_limited', status, message: 'the provider is rate-limiting (429)' };
  if (!flagged && status !== 400 && status !== 413 && status !== 422) {
    return { reason: 'server_error', status, message: `the provider failed with status ${status}` };
  }
  if (MISFILED_ERRORS.tooLargeForAccount.test(code)) {
    return { reason: 'too_large', status, message: "the request is above the provider account's limit" };
  }

  const hide = (value: string): string => redact(value, [target.provider.key, asText(body?.user_id)]);
  const field = (value: unknown): string | undefined => (asText(value) ? hide(String(value)) : undefined);
  const refusal = new Refusal(status, hide(text) || 'The provider refused the request.', {
    model: target.id,
    type: field(error.type),
    param: field(error.param),
    providerCode: field(error.code),
  });
  const lacking = MISFILED_ERRORS.missingCapability.exec(text)?.[1];
  return lacking
    ? { reason: 'capability', status, message: `the model does not support ${lacking}`, error: refusal }
    : { reason: 'refused', status, message: 'the provider refused the request', error: refusal };
}

/** The failure inside a reply or chunk that came with status 200, if there is one. */
export function failureWithin(target: ServedModel, body: JsonObject): Failure | undefined {
  const first = Array.isArray(body.choices) ? asObject(body.choices[0]) : undefined;
  const error =
    body.error ||
    asObject(body.x_groq)?.error ||
    first?.error ||
    (body.object === 'error' && body) ||
    first?.finish_reason === 'error';
  if (!error) return undefined;
  const fields = asObject(error);
  const status = asCount(fields?.status_code) ?? asCount(fields?.code) ?? 0;
  const fallback = fields?.type === 'invalid_request_error' ? 400 : 502;
  return failureOfReply(target, status >= 400 && status < 600 ? status : fallback, { ...body, error });
}
