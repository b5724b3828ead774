import { AsyncLocalStorage } from 'node:async_hooks';
import { parseSetCookieHeader } from 'better-auth/cookies';
import type { Context } from 'hono';
import type { Sql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import { askedLanguage } from '../mail/language.ts';
import {
  browserOf,
  type Challenge,
  type CookieKind,
  cookieFor,
  cookieName,
  writeRegistrationCookie,
} from '../sessions/cookies.ts';
import { clientOf } from '../sessions/events.ts';
import type { Session } from '../sessions/sessions.ts';
import type { Call } from './call.ts';
import { translate } from './errors.ts';
import { type BetterAuth, configureBetterAuth } from './options.ts';
import type { WithPasskeys } from './with-passkeys.ts';

interface RunOptions extends Partial<Pick<Call, 'language' | 'returnTo' | 'proof'>> {
  /** The value of a challenge cookie, which a client without cookies sends in the body. */
  challenge?: Challenge;
  /** The work is one of the passkey routes, which are loaded on first use. */
  needsPasskeys?: boolean;
}

type Api = WithPasskeys['api'];
type BodyOf<Name extends keyof Api> = NonNullable<Parameters<Api[Name]>[0]>['body'];

/** Better Auth behind Mana's routes. It thinks in cookies, so a Bearer client's sign-in is shown to it as one. */
export interface BetterAuthBridge {
  /** Calls it as the request's `session`, or as nobody where the route has no gate. Throws Mana's errors. */
  run<T>(
    c: Context,
    work: (auth: BetterAuth | WithPasskeys, headers: Headers) => Promise<T>,
    options?: RunOptions,
  ): Promise<T>;
  /** `run` for one of its routes, by name. */
  call<Name extends keyof Api>(
    c: Context,
    name: Name,
    body?: BodyOf<Name>,
    options?: RunOptions,
  ): Promise<{ response: Awaited<ReturnType<Api[Name]>>; headers: Headers }>;
  /** The signed value of a challenge cookie among the headers of its reply. */
  challengeIn(headers: Headers, kind: CookieKind): string;
}

export function createBridge(deps: BaseDeps, pool: Sql): BetterAuthBridge {
  const calls = new AsyncLocalStorage<Call>();
  const usual = configureBetterAuth({ ...deps, calls }, pool);
  let withPasskeys: WithPasskeys | undefined;
  async function loadPasskeys(): Promise<WithPasskeys> {
    const { configureWithPasskeys } = await import('./with-passkeys.ts');
    withPasskeys ??= configureWithPasskeys({ ...deps, calls }, pool);
    return withPasskeys;
  }

  const bridge: BetterAuthBridge = {
    async run(c, work, { challenge, returnTo, proof, needsPasskeys, language = askedLanguage(c) } = {}) {
      const auth = needsPasskeys ? await loadPasskeys() : usual;
      const session: Session | undefined = c.get('session');
      const browser = browserOf(deps, c);
      const isBrief = session ? !session.remembered : challenge?.isBrief;
      const cookies = [
        session && cookieFor(deps, 'session_token', session.token),
        challenge && cookieFor(deps, challenge.kind, challenge.value),
        isBrief && cookieFor(deps, 'dont_remember', 'true'),
      ];
      const headers = new Headers({ cookie: cookies.filter(Boolean).join('; ') });
      const call: Call = { client: clientOf(deps.host, c), language, returnTo, proof, browser };
      try {
        const result = await calls.run(call, work, auth, headers);
        // A sign-in's own cookie says as much.
        if (call.registeredId && !call.opened) writeRegistrationCookie(deps, c, call.registeredId);
        return result;
      } catch (error) {
        throw translate(error);
      }
    },
    call: (c, name, body, options) =>
      bridge.run(
        c,
        ({ api }, headers) =>
          Reflect.apply(Reflect.get(api, name), api, [{ body, headers, returnHeaders: true }]),
        { ...options, needsPasskeys: !(name in usual.api) },
      ),
    challengeIn(headers, kind) {
      const cookies = parseSetCookieHeader(headers.getSetCookie().join(', '));
      return decodeURIComponent(cookies.get(cookieName(deps, kind))?.value ?? '');
    },
  };
  return bridge;
}
