import { type ErrorBody, type ErrorStatus, toErrorBody } from '@mana/shared-errors';
import type { Elysia } from 'elysia';
import { classify, reportError } from '../middleware/errors/error-handler.ts';
import { requestIdFrom } from '../middleware/logs/request-id.ts';

type Plain = Elysia['~Ephemeral'];

/** A plugin that gives the routes after it these context fields. */
export type Adding<Fields extends Record<string, unknown>> = Elysia<
  '',
  Elysia['~Singleton'],
  Elysia['~Definitions'],
  Elysia['~Metadata'],
  Elysia['~Routes'],
  Omit<Plain, 'derive'> & { derive: Fields }
>;

/** The status and body for an error. It adds the error's headers to those of the reply. */
export function refusalReply(
  error: unknown,
  request: Request,
  replyHeaders: Record<string, string | number>,
): { status: ErrorStatus; body: ErrorBody } {
  const failure = classify(error);
  const requestId = String(replyHeaders['x-request-id'] ?? requestIdFrom(request.headers));
  Object.assign(replyHeaders, reportError(failure, requestId));
  return { status: failure.status, body: toErrorBody(failure, requestId) };
}
