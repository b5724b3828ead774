import { type AsyncResult, isAppError } from '@mana/shared-errors';
import type { Authenticator } from '../session/passkeys.ts';
import type { Passwords, SignedIn } from '../session/passwords.ts';
import { AUTH, type Session } from '../session/session.ts';
import type { Locale, Pair, User } from '../session/user.ts';
import { attempt } from '../transport/attempt.ts';
import { type Send, urlOf } from '../transport/http.ts';
import type { BodyOf, ManaSend } from '../transport/routes.ts';
import { createCalls } from './calls.ts';

export interface Credentials {
  email: string;
  password: string;
}

export interface SignInMethods {
  signUp: boolean;
  emailVerification: boolean;
  mail: boolean;
  /** Whether `googleUrl` works. */
  google: boolean;
}

/** `redirectTo` is the page that the mailed link opens; the default is one of the account pages. */
export interface LinkRequest {
  email: string;
  redirectTo?: string;
}

export interface MailedLink {
  kind: 'verify' | 'magic' | 'reset';
  token: string;
}

/** Shows that whoever holds a mailed link also made the account. Single-secret mode needs the address too. */
export interface PasswordProof {
  password: string;
  email?: string;
}

/** A sign-in with a second factor fails with TWO_FACTOR_REQUIRED, and goes on in `completeTwoFactor`. */
export interface AuthApi {
  /** Null until `restore` or a sign-in has found one. */
  user(): User | null;
  onChange(listener: (user: User | null) => void): () => void;
  /** Call it at the start. Null means signed out; an error means the server could not be asked. */
  restore(): AsyncResult<User | null>;
  methods(): AsyncResult<SignInMethods>;
  signUp(
    input: Credentials & { name?: string; locale?: Locale; sourceAppUrl?: string },
  ): AsyncResult<{ user: User; needsVerification: boolean }>;
  signIn(input: Credentials): AsyncResult<User>;
  /** Takes an authenticator's code or a backup code. */
  completeTwoFactor(code: string): AsyncResult<User>;
  signInWithPasskey(): AsyncResult<User>;
  sendMagicLink(input: LinkRequest): AsyncResult<void>;
  signInWithMagicLink(token: string, proof?: PasswordProof): AsyncResult<User>;
  /** Where to send the browser. It comes back with the cookie, `?twoFactor=required` or `?error=`. */
  googleUrl(redirectTo?: string): string;
  signInWithGoogle(input: { idToken: string; nonce?: string }): AsyncResult<User>;
  /** Trades the cookie for tokens, as after the Google redirect. */
  signInWithCookie(): AsyncResult<User>;
  sendVerification(input: LinkRequest): AsyncResult<void>;
  verifyEmail(token: string, proof?: PasswordProof): AsyncResult<void>;
  /** Whether somebody else may have made the link's account, so that its user should be asked. Spends nothing. */
  linkNeedsProof(link: MailedLink): AsyncResult<boolean>;
  sendPasswordReset(input: LinkRequest): AsyncResult<void>;
  /** Single-secret mode needs the address too. `ownAccount` is the user's answer where the link needs proof. */
  resetPassword(input: {
    token: string;
    newPassword: string;
    email?: string;
    ownAccount?: boolean;
  }): AsyncResult<void>;
  /** Also forgets the keys and the cache. What the server lacks stays, encrypted, for the user's next sign-in. */
  signOut(): AsyncResult<{ endedOnServer: boolean }>;
}

export interface AuthDeps {
  baseUrl: string;
  send: Send;
  session: Session;
  passwords: Passwords;
  authenticator: Authenticator;
  usesCookie: boolean;
  device: { appId?: string; deviceId?: string; deviceName?: string };
  /** Ends the sign-in, and resolves once the user's keys and cache are gone. Says whether the server heard of it. */
  endSignIn(): Promise<boolean>;
}

export function createAuthApi(deps: AuthDeps): AuthApi {
  const { session, passwords, device, usesCookie: withCookie } = deps;
  const send: ManaSend = deps.send;
  const calls = createCalls(deps.send);
  let halfway: { challenge: string; signedIn: SignedIn | undefined } | undefined;

  const secretOf = async (proof?: PasswordProof): Promise<string | undefined> =>
    proof && passwords.toSecret(proof.email, proof.password);

  async function finish(reply: Promise<Pair> | Pair, signedIn?: SignedIn): Promise<User> {
    try {
      const user = await session.begin(await reply);
      halfway = undefined;
      await signedIn?.(user);
      return user;
    } catch (error) {
      if (isAppError(error) && error.code === 'TWO_FACTOR_REQUIRED') {
        halfway = { challenge: String(error.details?.challenge), signedIn };
      }
      throw error;
    }
  }

  return {
    user: () => session.user,
    onChange: (listener) => session.changes.add(({ user }) => listener(user)),
    restore: () => attempt(() => session.restore()),
    methods: () => calls.json('GET', `${AUTH}/methods`),
    signUp: ({ password, ...input }) =>
      attempt(async () => {
        const { secret, signedIn } = await passwords.forSignIn(input.email, password, true);
        const body = { ...device, ...input, password: secret };
        const reply = await send('POST', `${AUTH}/register`, { body, withCookie });
        return 'needsVerification' in reply
          ? reply
          : { user: await finish(reply, signedIn), needsVerification: false };
      }),
    signIn: ({ email, password }) =>
      attempt(async () => {
        const { secret, signedIn } = await passwords.forSignIn(email, password);
        const body = { ...device, email, password: secret };
        return finish(send('POST', `${AUTH}/login`, { body, withCookie }), signedIn);
      }),
    completeTwoFactor: (code) =>
      attempt(() => {
        // After the Google redirect, the challenge is in a cookie.
        const reply = send('POST', `${AUTH}/login/two-factor`, {
          body: { ...device, code, challenge: halfway?.challenge },
          withCookie: withCookie || !halfway,
        });
        return finish(reply, halfway?.signedIn);
      }),
    signInWithPasskey: () =>
      attempt(async () => {
        const { options, challenge } = await send('POST', `${AUTH}/login/passkey/options`, { withCookie });
        type Assertion = BodyOf<'POST /api/v1/auth/login/passkey'>['response'];
        const body = { ...device, challenge, response: (await deps.authenticator.get(options)) as Assertion };
        return finish(send('POST', `${AUTH}/login/passkey`, { body, withCookie }));
      }),
    sendMagicLink: (input) => calls.done('POST', `${AUTH}/magic-link`, input),
    signInWithMagicLink: (token, proof) =>
      attempt(async () => {
        const body = { ...device, token, password: await secretOf(proof) };
        return finish(send('POST', `${AUTH}/magic-link/verify`, { body, withCookie }));
      }),
    googleUrl: (redirectTo) => urlOf(deps.baseUrl, `${AUTH}/google`, { redirectTo }),
    signInWithGoogle: ({ idToken, nonce }) =>
      attempt(() =>
        finish(
          send('POST', `${AUTH}/google-signin`, { body: { ...device, token: idToken, nonce }, withCookie }),
        ),
      ),
    signInWithCookie: () =>
      attempt(() =>
        finish(send('POST', `${AUTH}/session-to-token`, { body: { appId: device.appId }, withCookie: true })),
      ),
    sendVerification: (input) => calls.done('POST', `${AUTH}/resend-verification`, input),
    verifyEmail: (token, proof) =>
      attempt(async () => {
        const body = { token, password: await secretOf(proof) };
        await send('POST', `${AUTH}/verify-email`, { body, withCookie });
      }),
    linkNeedsProof: (link) =>
      attempt(
        async () => (await send('POST', `${AUTH}/inspect-link`, { body: link, withCookie })).needsProof,
      ),
    sendPasswordReset: (input) => calls.done('POST', `${AUTH}/forgot-password`, input),
    resetPassword: ({ token, newPassword, email, ownAccount }) =>
      attempt(async () => {
        const body = { token, ownAccount, newPassword: await passwords.toNewSecret(email, newPassword) };
        await send('POST', `${AUTH}/reset-password`, { body, withCookie });
      }),
    signOut: () =>
      attempt(async () => {
        halfway = undefined;
        return { endedOnServer: await deps.endSignIn() };
      }),
  };
}
