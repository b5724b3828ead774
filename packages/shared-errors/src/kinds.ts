import { AppError, type ErrorDetails } from './app-error.ts';

export class ValidationError extends AppError {
  constructor(message: string, details?: ErrorDetails) {
    super('VALIDATION_FAILED', message, { details });
  }
}

/** @example new NotFoundError('Deck') // "Deck not found." */
export class NotFoundError extends AppError {
  constructor(resource: string, details?: ErrorDetails) {
    super('RESOURCE_NOT_FOUND', `${resource} not found.`, { details });
  }
}

type AuthCode =
  | 'AUTHENTICATION_REQUIRED'
  | 'INVALID_TOKEN'
  | 'TOKEN_EXPIRED'
  | 'INVALID_CREDENTIALS'
  | 'PERMISSION_DENIED'
  | 'RESOURCE_NOT_OWNED'
  | 'EMAIL_NOT_VERIFIED'
  | 'TIER_REQUIRED';

export class AuthError extends AppError {
  constructor(code: AuthCode, message: string, details?: ErrorDetails) {
    super(code, message, { details });
  }
}

export class CreditError extends AppError {
  constructor(required: number, available: number) {
    const needed = required === 1 ? '1 credit' : `${required} credits`;
    super('INSUFFICIENT_CREDITS', `This needs ${needed}, and ${available} are available.`, {
      details: { required, available },
    });
  }
}

/** Something this request depends on is not there right now. */
export class ServiceError extends AppError {
  constructor(message: string, cause?: unknown) {
    super('SERVICE_UNAVAILABLE', message, { cause });
  }
}

export class RateLimitError extends AppError {
  constructor(retryAfterSeconds: number) {
    super('RATE_LIMIT_EXCEEDED', `Too many requests. Try again in ${retryAfterSeconds} s.`, {
      retryAfterSeconds,
    });
  }
}

export class NetworkError extends AppError {
  constructor(message: string, cause?: unknown) {
    super('NETWORK_ERROR', message, { cause });
  }
}

export class DatabaseError extends AppError {
  constructor(message: string, cause?: unknown) {
    super('DATABASE_ERROR', message, { cause });
  }
}
