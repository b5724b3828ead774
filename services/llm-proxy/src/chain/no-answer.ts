import { AppError, isContextOverflow } from '@mana/shared-errors';
import type { Chain } from '../catalog/catalog.ts';
import { type Failure, isProvidersRefusal, type Reason } from '../providers/failure.ts';

export interface Attempt extends Failure {
  model: string;
  seemsTooSmall: boolean;
}

/** An attempt as `details.attempts` lists it. */
export type ListedAttempt = Pick<Attempt, 'model' | 'reason' | 'message' | 'status' | 'retryAfterSeconds'>;

/** Asking again would change nothing. */
const LASTING: readonly Reason[] = [
  'not_configured',
  'not_local',
  'tier',
  'capability',
  'model_missing',
  'too_large',
];

function summary(attempts: readonly Attempt[]): string {
  return [...Map.groupBy(attempts, ({ message }) => message)]
    .map(([message, same]) => `${same.map(({ model }) => model).join(', ')}: ${message}.`)
    .join(' ');
}

const requiredBy = ({ error }: Attempt): number => Number(error?.details?.required);

/** The error that the caller can act on, where one explains the whole chain. */
function decisiveError(chain: Chain, attempts: readonly Attempt[]): AppError | undefined {
  const isAlias = chain.description !== undefined;
  if (!isAlias || attempts.every(({ reason }) => reason === 'tier')) return attempts[0]?.error;
  const refusals = attempts.filter(isProvidersRefusal);
  // An entry that had room for the prompt has more to say about it.
  const refusal = refusals.find(({ error }) => !isContextOverflow(error)) ?? refusals[0];
  if (refusal) return refusal.error;
  // While an entry that may have room is down, a retry serves the caller better than a shorter prompt.
  const overflow = attempts.find(({ error }) => isContextOverflow(error));
  if (overflow && attempts.every(({ reason, seemsTooSmall }) => seemsTooSmall || LASTING.includes(reason))) {
    return overflow.error;
  }
  const unaffordable = attempts.filter(({ reason }) => reason === 'unaffordable');
  return unaffordable.sort((a, b) => requiredBy(a) - requiredBy(b))[0]?.error;
}

export function noAnswer(chain: Chain, attempts: readonly Attempt[], builtIn: boolean): AppError {
  const decisive = decisiveError(chain, attempts);
  if (decisive) return decisive;
  const listed: ListedAttempt[] = attempts.map(({ model, reason, message, status, retryAfterSeconds }) => ({
    model,
    reason,
    message,
    status,
    retryAfterSeconds,
  }));
  const limited = attempts.flatMap((attempt) =>
    attempt.reason === 'rate_limited' ? (attempt.retryAfterSeconds ?? []) : [],
  );
  const advice = builtIn ? ' For another model server, set LLM_CONFIG.' : '';
  return new AppError(
    'SERVICE_UNAVAILABLE',
    `No model answered for ${chain.name}. ${summary(attempts)}${advice}`,
    {
      details: { attempts: listed },
      retryAfterSeconds: limited.length > 0 ? Math.min(...limited) : undefined,
    },
  );
}

export function attemptsOf(error: AppError): ListedAttempt[] {
  return (error.details?.attempts as ListedAttempt[] | undefined) ?? [];
}
