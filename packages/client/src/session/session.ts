import { AppError, AuthError, isAppError } from '@mana/shared-errors';
import { createListeners, type Listeners } from '../platform/listeners.ts';
import { readJson, type StorageAdapter } from '../platform/storage.ts';
import { openTabChannel, type TabChannel, withLock } from '../platform/tabs.ts';
import { isUnanswered, twiceIfLost } from '../transport/attempt.ts';
import type { ManaSend } from '../transport/routes.ts';
import type { Pair, User } from './user.ts';

export const AUTH = '/api/v1/auth';

const REFRESH_AHEAD_MS = 60_000;

interface State {
  user: User;
  accessToken?: string;
  refreshToken?: string;
  /** By this device's clock, which need not agree with the server's. */
  expiresAt: number;
}

export interface Grant {
  userId: string;
  token: string;
}

export interface SessionOptions {
  send: ManaSend;
  storage: StorageAdapter;
  /** The storage key, and the name that tabs share. */
  name: string;
  /** The HttpOnly cookie is the sign-in, and no token is stored. */
  usesCookie: boolean;
  appId: string | undefined;
}

export function signInRequired(): AuthError {
  return new AuthError('AUTHENTICATION_REQUIRED', 'Sign in first.');
}

/** Only Mana's own word ends a sign-in: a proxy's or a hotspot's 401 has no request id. */
function endsSignIn(error: unknown): boolean {
  return isAppError(error) && error.status === 401 && error.requestId !== undefined;
}

function grantOf(state: State | undefined, aheadMs: number): Grant | undefined {
  const token = state && state.expiresAt - aheadMs > Date.now() ? state.accessToken : undefined;
  return state && token !== undefined ? { userId: state.user.id, token } : undefined;
}

/** Who is signed in, and their tokens. Every change happens under one lock that all tabs share. */
export class Session {
  readonly changes: Listeners<{ user: User | null; before: User | null }> = createListeners();
  readonly #tabs: TabChannel<string | null>;
  #state: State | undefined;
  #loading: Promise<void> | undefined;
  #refreshing: Promise<Grant> | undefined;

  constructor(private readonly options: SessionOptions) {
    this.#tabs = openTabChannel(options.name, (userId) => void this.#follow(userId).catch(() => undefined));
  }

  get user(): User | null {
    return this.#state?.user ?? null;
  }

  /** The user of an earlier start. It asks the server only where a cookie is all there is. */
  async restore(): Promise<User | null> {
    await this.#loaded();
    if (this.#state) return this.#state.user;
    await this.grant().catch((error: unknown) => {
      if (!isAppError(error) || error.status !== 401) throw error;
    });
    return this.user;
  }

  /** A token that is good now. Name one that a server refused to get another. */
  async grant(refused?: string): Promise<Grant> {
    await this.#loaded();
    const held = grantOf(this.#state, REFRESH_AHEAD_MS);
    if (held && held.token !== refused) return held;
    this.#refreshing ??= withLock(this.options.name, () => this.#refresh(refused)).finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  async begin(pair: Pair): Promise<User> {
    await this.#change(() => this.#stateOf(pair));
    return pair.user;
  }

  updateUser(user: User): Promise<void> {
    return this.#change(() => (this.#state?.user.id === user.id ? { ...this.#state, user } : this.#state));
  }

  /** Forgets the sign-in on this device. */
  forget(): Promise<void> {
    return this.#change(() => undefined);
  }

  /** Whether the server has ended it too. A cookie cannot be dropped without the server, so that failure is thrown. */
  async end(): Promise<boolean> {
    const { send, usesCookie } = this.options;
    let refreshToken: string | undefined;
    const logOut = (): Promise<unknown> =>
      send('POST', `${AUTH}/logout`, { body: { refreshToken }, withCookie: usesCookie });
    await this.#change(async () => {
      refreshToken = this.#state?.refreshToken;
      if (usesCookie) await logOut();
      return undefined;
    });
    if (refreshToken === undefined) return true;
    return logOut().then(
      () => true,
      () => false,
    );
  }

  close(): void {
    this.#tabs.close();
  }

  #loaded(): Promise<void> {
    this.#loading ??= withLock(this.options.name, async () => this.#show(await this.#read())).catch(
      (error: unknown) => {
        this.#loading = undefined;
        throw error;
      },
    );
    return this.#loading;
  }

  async #read(): Promise<State | undefined> {
    const stored = await readJson<State>(this.options.storage, this.options.name);
    return typeof stored?.user?.id === 'string' ? stored : undefined;
  }

  /** Takes what another tab or process has stored meanwhile. */
  async #catchUp(): Promise<void> {
    if (!this.options.usesCookie) this.#show(await this.#read());
  }

  async #change(next: () => State | undefined | Promise<State | undefined>): Promise<void> {
    await this.#loaded();
    await withLock(this.options.name, async () => {
      await this.#catchUp();
      await this.#store(await next());
    });
  }

  async #refresh(refused: string | undefined): Promise<Grant> {
    const { send, usesCookie, appId } = this.options;
    await this.#catchUp();
    const renewed = grantOf(this.#state, REFRESH_AHEAD_MS);
    if (renewed && renewed.token !== refused) return renewed;
    const refreshToken = this.#state?.refreshToken;
    if (!usesCookie && refreshToken === undefined) throw signInRequired();

    const ask = (): Promise<Pair> =>
      send('POST', `${AUTH}/refresh`, { body: { refreshToken, appId }, withCookie: usesCookie });
    try {
      // If only the reply was lost, the same token works again.
      const pair = await twiceIfLost(ask);
      await this.#store(this.#stateOf(pair));
      return { userId: pair.user.id, token: pair.accessToken };
    } catch (error) {
      if (endsSignIn(error) && this.#state) await this.#store(undefined);
      const stillGood = isUnanswered(error) ? grantOf(this.#state, 0) : undefined;
      if (stillGood && stillGood.token !== refused) return stillGood;
      throw error;
    }
  }

  #stateOf(pair: Pair | undefined): State {
    if (typeof pair?.accessToken !== 'string' || typeof pair.user?.id !== 'string') {
      throw new AppError('EXTERNAL_SERVICE_ERROR', 'The reply holds no tokens. Check baseUrl.');
    }
    const { user, accessToken, expiresIn } = pair;
    const refreshToken = this.options.usesCookie ? undefined : pair.refreshToken;
    return { user, accessToken, refreshToken, expiresAt: Date.now() + expiresIn * 1000 };
  }

  async #store(state: State | undefined): Promise<void> {
    const { storage, name, usesCookie } = this.options;
    const kept = state && usesCookie ? { user: state.user, expiresAt: 0 } : state;
    await (kept ? storage.setItem(name, JSON.stringify(kept)) : storage.removeItem(name));
    this.#show(state);
    this.#tabs.post(state?.user.id ?? null);
  }

  #show(state: State | undefined): void {
    const before = this.user;
    this.#state = state;
    if (JSON.stringify(before) !== JSON.stringify(this.user)) this.changes.emit({ user: this.user, before });
  }

  /** Another tab has signed in, refreshed or signed out. */
  async #follow(userId: string | null): Promise<void> {
    if (!this.options.usesCookie) return withLock(this.options.name, () => this.#catchUp());
    if (userId === (this.user?.id ?? null)) return;
    this.#show(undefined);
    if (userId !== null) await this.grant();
  }
}
