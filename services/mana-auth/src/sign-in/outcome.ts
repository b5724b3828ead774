import { AppError } from '@mana/shared-errors';
import type { Context } from 'hono';
import type { z } from 'zod';
import type { Deps } from '../deps.ts';
import { type device, finishSignIn, type Pair } from '../tokens/pair.ts';

/** The tokens of a first factor that was enough, or a thrown challenge for the second. */
export function pairOrChallenge(
  deps: Deps,
  c: Context,
  { response, headers }: { response: object; headers: Headers },
  named: z.output<typeof device>,
): Promise<Pair> {
  if ('token' in response && typeof response.token === 'string')
    return finishSignIn(deps, c, response.token, named);
  // An error, so that a client that knows nothing of second factors does not take it for a sign-in.
  throw new AppError('TWO_FACTOR_REQUIRED', 'Enter the code from the authenticator app, or a backup code.', {
    details: { challenge: deps.bridge.challengeIn(headers, 'two_factor') },
  });
}
