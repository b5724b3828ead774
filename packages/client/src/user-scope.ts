import { MemoryKeyProvider } from '@mana/shared-crypto';
import { type Collection, RemoteCollection } from './models/collection.ts';
import type { Model } from './models/model.ts';
import { LocalCollection } from './offline/local-collection.ts';
import { Sync, type SyncStatus } from './offline/sync.ts';
import { type ListableStorage, namesUnder } from './platform/storage.ts';
import { onReconnect } from './platform/tabs.ts';
import { authorized } from './session/authorized.ts';
import { type Session, signInRequired } from './session/session.ts';
import { asAppError } from './transport/attempt.ts';
import type { Send } from './transport/http.ts';
import { createKeyStore, type KeyPersistence } from './vault/key-store.ts';
import { UserKeys } from './vault/user-keys.ts';

const SIGN_OUT_PATIENCE_MS = 3000;

export interface ScopeOptions {
  send: Send;
  session: Session;
  /** Starts every storage key, and sets this server apart. */
  prefix: string;
  models: Model[];
  keyStore: KeyPersistence;
  offline: ListableStorage | undefined;
  onSyncStatus(status: SyncStatus): void;
}

/** Everything that belongs to one signed-in user. None of it can act for the next. */
export class UserScope {
  readonly keys: UserKeys;
  readonly remotes: RemoteCollection[];
  readonly sync: Sync | undefined;
  readonly #locals: LocalCollection[] = [];
  readonly #prefix: string;
  readonly #stops: (() => void)[] = [];

  constructor(
    readonly userId: string,
    private readonly options: ScopeOptions,
  ) {
    const { send, session, models, keyStore, offline: storage } = options;
    this.#prefix = `${options.prefix}.${userId}`;
    this.keys = new UserKeys(
      authorized(send, session, userId),
      createKeyStore(keyStore, this.#prefix, storage),
    );
    this.remotes = models.map((model) => new RemoteCollection(model, this.keys));
    if (!storage) return;

    const start = (): void => this.sync?.start();
    const place = { storage, prefix: this.#prefix, onQueued: start };
    this.#locals = this.remotes.map((remote) => new LocalCollection(remote, place));
    this.sync = new Sync(this.#locals, place, options.onSyncStatus);
    const resume = (): void => this.sync?.resume();
    this.#stops = [onReconnect(resume), this.keys.provider.onChange((unlocked) => unlocked && resume())];
  }

  collectionOf(model: Model): Collection {
    const index = this.options.models.indexOf(model);
    const collection = this.#locals[index] ?? this.remotes[index];
    if (!collection) throw new Error(`The model ${model.name} was not given to createClient.`);
    return collection;
  }

  stop(): void {
    this.sync?.stop();
    for (const stop of this.#stops) stop();
  }

  /**
   * After a sign-in has ended, which a restore can do too. What is on the device stays, encrypted, since it may be the
   * only copy; so does the device key.
   */
  async forget(): Promise<void> {
    this.stop();
    await this.keys.lock(async () => {
      for (const { outbox } of this.#locals) if ((await outbox.table.ids()).length > 0) return true;
      return false;
    });
  }

  /** Whether the server says that it was restored, or has ended the sign-in and so cannot be asked. */
  async isCacheNeeded(): Promise<boolean> {
    const asked = Promise.all(this.#locals.map(({ cache }) => cache.isAhead())).then(
      (answers) => answers.includes(true),
      (error: unknown) => asAppError(error).status === 401,
    );
    let timer: ReturnType<typeof setTimeout> | undefined;
    const silence = new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, SIGN_OUT_PATIENCE_MS, false);
    });
    return Promise.race([asked, silence]).finally(() => clearTimeout(timer));
  }

  async dropCache(): Promise<void> {
    // Twice: a read in another tab may have saved its cursor meanwhile.
    await this.#removeLocal('/cache/');
    await this.#removeLocal('/cache/');
    const left = this.options.offline ? await namesUnder(this.options.offline, `${this.#prefix}/`) : [];
    if (left.every((name) => name === 'wraps')) await this.keys.store.memory.clearIfSingleKey();
  }

  /** After the account is deleted. */
  async erase(): Promise<void> {
    await this.forget();
    await this.keys.store.device?.clear();
    await this.keys.store.memory.clear();
    await this.#removeLocal('/');
  }

  async #removeLocal(part: string): Promise<void> {
    const { offline } = this.options;
    if (!offline) return;
    const prefix = this.#prefix + part;
    for (const name of await namesUnder(offline, prefix)) await offline.removeItem(prefix + name);
  }
}

/** Keeps the scope of whoever is signed in, and cleans up after whoever was. */
export class UserScopes {
  /** Follows the current user's keys. */
  readonly provider: MemoryKeyProvider = new MemoryKeyProvider();
  #cleanedUp: Promise<void> = Promise.resolve();
  #scope: UserScope | undefined;

  constructor(private readonly options: ScopeOptions) {
    options.session.changes.add(({ user, before }) => {
      if (before && before.id !== user?.id) this.#leave(before.id);
      if (user && options.offline) this.resumeSync();
    });
  }

  async current(): Promise<UserScope> {
    const { session } = this.options;
    await session.restore();
    await this.#cleanedUp;
    if (!session.user) throw signInRequired();
    this.#scope ??= this.#enter(session.user.id);
    return this.#scope;
  }

  /** Sends what an earlier start left in the outbox. */
  resumeSync(): void {
    this.current().then(
      ({ sync }) => sync?.resume(),
      () => undefined,
    );
  }

  /** Ends the sign-in, and drops the cache unless it holds what the server lacks. */
  async signOut(): Promise<boolean> {
    const scope = this.options.offline && (await this.current().catch(() => undefined));
    const isCacheNeeded = await scope?.isCacheNeeded();
    const endedOnServer = await this.options.session.end();
    await this.#cleanedUp;
    if (!isCacheNeeded) await scope?.dropCache();
    return endedOnServer;
  }

  async erase(userId: string): Promise<void> {
    await this.#cleanedUp;
    await new UserScope(userId, this.options).erase();
  }

  close(): void {
    this.#scope?.stop();
  }

  #enter(userId: string): UserScope {
    const scope = new UserScope(userId, this.options);
    const own = scope.keys.provider;
    own.onChange(() => {
      if (this.#scope === scope) this.provider.setKey(own.getKey(), own.getEarlierKeys());
    });
    return scope;
  }

  #leave(userId: string): void {
    // Keys of an earlier start may be stored although this start never used them.
    const scope = this.#scope ?? new UserScope(userId, this.options);
    this.#scope = undefined;
    const forgotten = scope.forget().catch((error: unknown) => console.error(error));
    this.#cleanedUp = this.#cleanedUp.then(() => forgotten);
    this.provider.setKey(null);
  }
}
