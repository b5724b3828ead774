import { AppError, type ErrorDetails, isAppError } from './app-error.ts';
import { type ErrorCode, isErrorCode } from './codes.ts';

/** Older clients read the top level; newer ones and OpenAI's SDKs read `error`. */
export interface ErrorBody {
  ok: false;
  code: ErrorCode;
  message: string;
  error: { code: ErrorCode; message: string; details?: ErrorDetails; requestId: string };
}

export function toErrorBody({ code, message, details }: AppError, requestId: string): ErrorBody {
  return { ok: false, code, message, error: { code, message, details, requestId } };
}

/** Among an error's details, this says that the prompt does not fit the model. */
export const CONTEXT_OVERFLOW = { contextExceeded: true } as const;

export function isContextOverflow(error: unknown): boolean {
  return isAppError(error) && error.details?.contextExceeded === true;
}

const CODE_BY_STATUS: Record<number, ErrorCode> = {
  401: 'AUTHENTICATION_REQUIRED',
  402: 'PAYMENT_REQUIRED',
  403: 'PERMISSION_DENIED',
  404: 'RESOURCE_NOT_FOUND',
  409: 'CONFLICT',
  413: 'PAYLOAD_TOO_LARGE',
  429: 'TOO_MANY_REQUESTS',
  502: 'EXTERNAL_SERVICE_ERROR',
  503: 'SERVICE_UNAVAILABLE',
  504: 'TIMEOUT',
};

/** The nearest code for a failure that brought only a status. */
export function codeOfStatus(status: number): ErrorCode {
  return CODE_BY_STATUS[status] ?? (status >= 400 && status < 500 ? 'INVALID_INPUT' : 'UNKNOWN_ERROR');
}

/** Reads a failed reply back into an AppError, also where a proxy in between wrote the reply. */
export async function errorFromResponse(response: Response): Promise<AppError> {
  const body = (await response.json().catch(() => null)) as Partial<ErrorBody> | null;
  const { code, message, details, requestId }: Partial<ErrorBody['error']> = body?.error ?? {};
  return new AppError(
    [code, body?.code].find(isErrorCode) ?? codeOfStatus(response.status),
    typeof message === 'string' ? message : `The server answered with status ${response.status}.`,
    { details, requestId, retryAfterSeconds: Number(response.headers.get('retry-after')) || undefined },
  );
}
