import { describe, expect, test } from 'bun:test';
import {
  AppError,
  AuthError,
  andThen,
  CONTEXT_OVERFLOW,
  CreditError,
  combine,
  DatabaseError,
  ErrorCode,
  err,
  errorBodyAt,
  errorFromResponse,
  getHttpStatus,
  hasErrorCode,
  isAppError,
  isErr,
  isOk,
  isRetryable,
  map,
  match,
  NetworkError,
  NotFoundError,
  ok,
  RateLimitError,
  ServiceError,
  toAppError,
  toErrorBody,
  tryCatch,
  tryCatchAsync,
  unwrap,
  unwrapOr,
  ValidationError,
  wrap,
} from './index.ts';

const failure = new NotFoundError('Deck');

describe('Result', () => {
  test('a value flows through', () => {
    const result = andThen(
      map(ok(2), (n) => n + 1),
      (n) => ok(n * 2),
    );
    expect([isOk(result), isErr(result), unwrap(result), unwrapOr(result, 0)]).toEqual([true, false, 6, 6]);
    expect(match(result, { ok: String, err: () => 'no' })).toBe('6');
  });

  test('an error skips every step', () => {
    const result = andThen(
      map(err(failure), () => 1),
      () => ok(2),
    );
    expect(result).toEqual({ ok: false, error: failure });
    expect(unwrapOr(result, 0)).toBe(0);
    expect(match(result, { ok: String, err: (error) => error.message })).toBe('Deck not found.');
    expect(() => unwrap(result)).toThrow(failure);
  });

  test('combine gives all values, or the first error', () => {
    expect(combine([ok(1), ok('a')])).toEqual(ok([1, 'a']));
    expect(combine([ok(1), err(failure), err(new ServiceError('later'))])).toEqual(err(failure));
  });

  test('a throw becomes an error that keeps its detail out of the message', async () => {
    const bug = new Error('password=hunter2');
    for (const { error } of [
      tryCatch(() => {
        throw bug;
      }),
      await tryCatchAsync(() => Promise.reject(bug)),
    ]) {
      expect([error.code, error.cause]).toEqual(['INTERNAL_ERROR', bug]);
      expect(error.message).not.toContain('hunter2');
    }
    expect(await tryCatchAsync(async () => 1)).toEqual(tryCatch(() => 1));
  });
});

test.each([
  [new ValidationError('x'), 'VALIDATION_FAILED', 400, false],
  [new AuthError('TOKEN_EXPIRED', 'x'), 'TOKEN_EXPIRED', 401, false],
  [new CreditError(2, 1), 'INSUFFICIENT_CREDITS', 402, false],
  [failure, 'RESOURCE_NOT_FOUND', 404, false],
  [new RateLimitError(3), 'RATE_LIMIT_EXCEEDED', 429, true],
  [new DatabaseError('x'), 'DATABASE_ERROR', 500, false],
  [new NetworkError('x'), 'NETWORK_ERROR', 502, true],
  [new ServiceError('x'), 'SERVICE_UNAVAILABLE', 503, true],
  [new AppError('TIMEOUT', 'x'), 'TIMEOUT', 504, true],
])('kind %#', (error, code, status, retryable) => {
  expect([hasErrorCode(error, ErrorCode[code]), getHttpStatus(error), isRetryable(error)]).toEqual([
    true,
    status,
    retryable,
  ]);
  expect(toAppError(error)).toBe(error);
});

test('other values are not taken for an AppError', () => {
  for (const value of [null, 'TIMEOUT', { code: 'TIMEOUT' }, new Error('x')]) {
    expect([isAppError(value), isRetryable(value), getHttpStatus(value)]).toEqual([false, false, 500]);
  }
});

test('wrap adds context and keeps the rest', () => {
  const { code, message, details } = wrap(new CreditError(2, 1), 'No chat');
  expect([code, details]).toEqual(['INSUFFICIENT_CREDITS', { required: 2, available: 1 }]);
  expect(message).toStartWith('No chat: This needs 2');
});

describe('the wire', () => {
  test('an error survives it', async () => {
    const body = toErrorBody(new CreditError(2, 1), 'r1');
    const read = await errorFromResponse(
      Response.json(body, { status: 402, headers: { 'retry-after': '7' } }),
    );
    expect(toErrorBody(read, read.requestId)).toEqual(body);
    expect(read.retryAfterSeconds).toBe(7);
  });

  test('only under /v1 does an error have OpenAI’s type and code, and it keeps its own too', async () => {
    const error = new ValidationError('Too long.', CONTEXT_OVERFLOW);
    expect(errorBodyAt('/api/v1/llm/batches', error, 'r1')).toEqual(toErrorBody(error, 'r1'));
    const body = errorBodyAt('/v1/embeddings', error, 'r1');
    expect(body.error).toMatchObject({ code: 'context_length_exceeded', type: 'invalid_request_error' });
    expect((await errorFromResponse(Response.json(body, { status: 400 }))).code).toBe('VALIDATION_FAILED');
  });

  test.each([
    ['<html>', 502, 'EXTERNAL_SERVICE_ERROR'],
    ['null', 418, 'INVALID_INPUT'],
    ['{"error":"down"}', 503, 'SERVICE_UNAVAILABLE'],
    ['{"error":{"code":"constructor"}}', 500, 'UNKNOWN_ERROR'],
  ])('a foreign reply %s is read by its status', async (text, status, code) => {
    expect((await errorFromResponse(new Response(text, { status }))).code).toBe(code);
  });
});
