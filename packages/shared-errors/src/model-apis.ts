import type { AppError } from './app-error.ts';
import type { ErrorCode } from './codes.ts';
import { type ErrorBody, isContextOverflow, toErrorBody } from './wire.ts';

/** The same body with what OpenAI's clients act on. The top-level `code` stays Mana's. */
export interface OpenAiErrorBody extends Omit<ErrorBody, 'error'> {
  error: Omit<ErrorBody['error'], 'code'> & { code: ErrorCode | 'context_length_exceeded'; type: string };
}

const OPENAI_TYPES: Record<number, string> = {
  401: 'authentication_error',
  402: 'insufficient_quota',
  403: 'permission_error',
  429: 'rate_limit_error',
};

export function toOpenAiErrorBody(error: AppError, requestId: string): OpenAiErrorBody {
  const body = toErrorBody(error, requestId);
  const code = isContextOverflow(error) ? 'context_length_exceeded' : error.code;
  const type = OPENAI_TYPES[error.status] ?? (error.status < 500 ? 'invalid_request_error' : 'server_error');
  return { ...body, error: { ...body.error, code, type } };
}

/** The same with what Anthropic's clients act on. */
export interface AnthropicErrorBody extends OpenAiErrorBody {
  type: 'error';
  request_id: string;
}

const ANTHROPIC_TYPES: Record<number, string> = {
  401: 'authentication_error',
  402: 'billing_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  503: 'overloaded_error',
};
const TOO_LONG = 'prompt is too long';

export function toAnthropicErrorBody(error: AppError, requestId: string): AnthropicErrorBody {
  const body = toOpenAiErrorBody(error, requestId);
  const type = ANTHROPIC_TYPES[error.status] ?? (error.status < 500 ? 'invalid_request_error' : 'api_error');
  // Anthropic has no code for an overflow, so its clients look for these words.
  const lacksWords = isContextOverflow(error) && !error.message.startsWith(TOO_LONG);
  const message = lacksWords ? `${TOO_LONG}: ${error.message}` : error.message;
  return { type: 'error', ...body, error: { ...body.error, type, message }, request_id: requestId };
}

const RESPONSE_CODES: Record<number, string> = { 402: 'insufficient_quota', 429: 'rate_limit_exceeded' };

/** The `error` of a failed response in OpenAI's Responses API. By its code, clients decide whether to try again. */
export function toResponseError(error: AppError): { code: string; message: string } {
  const code = RESPONSE_CODES[error.status] ?? (error.status < 500 ? 'invalid_prompt' : 'server_error');
  return { code: isContextOverflow(error) ? 'context_length_exceeded' : code, message: error.message };
}

const isMessages = (path: string): boolean => `${path}/`.startsWith('/v1/messages/');

/** The body for the clients of this path of Mana's, whichever server on the way refuses the request. */
export function errorBodyAt(path: string, error: AppError, requestId: string): ErrorBody | OpenAiErrorBody {
  if (!path.startsWith('/v1/')) return toErrorBody(error, requestId);
  return isMessages(path) ? toAnthropicErrorBody(error, requestId) : toOpenAiErrorBody(error, requestId);
}

/** A server-sent event in the way of the Responses and Messages APIs, where its type is also its name. */
export function namedEvent<Event extends { type: string }>(event: Event): string {
  return `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`;
}

/** The event that ends a stream of this path as failed, for a server that does not know what the stream held. */
export function errorEventAt(path: string, error: AppError, requestId: string): string {
  if (isMessages(path)) return namedEvent(toAnthropicErrorBody(error, requestId));
  if (path !== '/v1/responses') return `data: ${JSON.stringify(errorBodyAt(path, error, requestId))}\n\n`;
  return namedEvent({
    type: 'response.failed',
    // Some clients require a number, and none checks it.
    sequence_number: 0,
    response: {
      id: `resp_${requestId}`,
      object: 'response',
      status: 'failed',
      output: [],
      error: toResponseError(error),
    },
  });
}
