import { AppError, type AsyncResult, err, ok, type Result } from '@mana/shared-errors';
import type { BaseDeps } from '../base-deps.ts';
import { takeQuota } from '../db/quotas.ts';

const DAY_SECONDS = 86_400;

export function checkSignUpOpen({ config }: BaseDeps): Result<void> {
  return config.signUp.open ? ok(undefined) : err(new AppError('PERMISSION_DENIED', 'Sign-up is closed.'));
}

/** Takes one of the day's places. The day ends at midnight UTC. */
export async function admitSignUp(deps: BaseDeps): AsyncResult<void> {
  const open = checkSignUpOpen(deps);
  const limit = deps.config.signUp.dailyLimit;
  if (!open.ok || limit === undefined) return open;
  const windowSeconds = DAY_SECONDS - ((deps.host.now() / 1000) % DAY_SECONDS);
  const retryAfterSeconds = await takeQuota(deps, { key: 'sign-up', limit, windowSeconds });
  if (retryAfterSeconds === 0) return open;
  const message = "Today's sign-ups are used up. Try again tomorrow.";
  return err(new AppError('TOO_MANY_REQUESTS', message, { retryAfterSeconds }));
}
