import { unwrap } from '@mana/shared-errors';
import { currentCall, type EngineCore } from '../engine/call.ts';
import { wrongPassword } from '../engine/errors.ts';
import { recordEvent } from '../sessions/events.ts';
import type { User } from '../users/users.ts';
import type { Hasher } from './hasher.ts';
import { bookAttempt, checkUnlocked } from './lockout.ts';

/** Names the address whose lock the next comparison counts against. */
export async function expectPassword(core: EngineCore, email: string, signingIn: boolean): Promise<void> {
  unwrap(await checkUnlocked(core, email));
  currentCall(core).attempt = { email, signingIn };
}

/** For a route on which Better Auth compares none. */
export async function confirmPassword(core: EngineCore, user: User, password: string): Promise<void> {
  await expectPassword(core, user.email, false);
  const [stored] = await core.sql<{ hash: string }[]>`
    select password as hash from accounts where user_id = ${user.id} and password is not null`;
  if (!stored || !(await guardedPasswords(core).verify({ ...stored, password }))) throw wrongPassword();
}

/** Every password that Better Auth compares passes through here, so no route escapes the lock. */
export function guardedPasswords(core: EngineCore): Hasher {
  async function book(correct: boolean): Promise<void> {
    const { attempt, client } = currentCall(core);
    if (!attempt) throw new Error('A password was compared on a route that the lock does not know.');
    const outcome = unwrap(await bookAttempt(core, attempt.email, correct));
    const user = { email: attempt.email };
    if (outcome !== 'right') await recordEvent(core, { type: 'sign_in_failed', user, client });
    if (outcome === 'locked') await recordEvent(core, { type: 'locked', user, client });
  }

  return {
    async hash(password) {
      const { preparedHash, attempt } = currentCall(core);
      const hash = preparedHash ?? (await core.hasher.hash(password));
      // At sign-in Better Auth hashes only for an unknown address, to take as long as for a known one.
      if (attempt?.signingIn) await book(false);
      return hash;
    },
    async verify(stored) {
      const correct = await core.hasher.verify(stored);
      await book(correct);
      if (correct) currentCall(core).matchedHash = stored.hash;
      return correct;
    },
  };
}
