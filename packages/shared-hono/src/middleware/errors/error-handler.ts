import {
  AppError,
  codeOfStatus,
  errorBodyAt,
  isAppError,
  toAppError,
  toErrorBody,
} from '@mana/shared-errors';
import type { Context } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { defaultLogger, type Logger } from '../logs/logger.ts';
import { requestIdOf } from '../logs/request-id.ts';
import { isDatabaseOutage } from './database-outage.ts';

/** Logs a server-side failure, and gives the headers of the error's reply. */
export function reportError(error: AppError, requestId: string, logger?: Logger): Record<string, string> {
  if (error.status >= 500) {
    const level = error.status === 500 ? 'error' : 'warn';
    (logger ?? defaultLogger())[level]({ requestId, err: error }, 'request failed');
  }
  const headers: Record<string, string> = { 'x-request-id': requestId };
  if (error.retryAfterSeconds !== undefined) headers['retry-after'] = String(error.retryAfterSeconds);
  return headers;
}

/** The reply for an error, in the shape that every Mana service uses. */
export function errorResponse(c: Context, error: AppError): Response {
  const requestId = requestIdOf(c);
  return c.json(
    c.get('isModelApi') ? errorBodyAt(c.req.path, error, requestId) : toErrorBody(error, requestId),
    error.status,
    reportError(error, requestId, c.get('logger')),
  );
}

/** Nobody reads this reply. nginx's status for it keeps a caller who left out of the error rates. */
export function callerLeft(): Response {
  return new Response(null, { status: 499 });
}

export function noSuchRoute(method: string, path: string): AppError {
  return new AppError('RESOURCE_NOT_FOUND', `There is no route ${method} ${path.slice(0, 200)}.`);
}

export function classify(error: unknown): AppError {
  if (isAppError(error)) return error;
  if (error instanceof HTTPException && error.status < 500) {
    return new AppError(codeOfStatus(error.status), error.message || 'The request was refused.');
  }
  if (isDatabaseOutage(error)) {
    const message = 'The database is not answering. Try again shortly.';
    return new AppError('SERVICE_UNAVAILABLE', message, { cause: error, retryAfterSeconds: 1 });
  }
  return toAppError(error);
}

/** @example app.onError(errorHandler); */
export function errorHandler(error: unknown, c: Context): Response {
  return errorResponse(c, classify(error));
}

/** @example app.notFound(notFoundHandler); */
export function notFoundHandler(c: Context): Response {
  return errorResponse(c, noSuchRoute(c.req.method, c.req.path));
}
