import { expect } from 'bun:test';
import { type AsyncResult, memoryStorage, unwrap } from '@mana/client';
import { deriveSingleSecret, MIN_KDF_COST } from '@mana/shared-crypto';
import { type Answers, openTab, type Tab } from './device.fixture.ts';
import type { Note } from './edits.fixture.ts';
import type { Server } from './server.fixture.ts';

interface Secret {
  kind: 'password' | 'code';
  text: string;
  /** The keys that there were when it was replaced. */
  mayOpen?: Set<string>;
}

const unlockWith = ({ vault }: Tab, { kind, text }: Secret): AsyncResult<void> =>
  kind === 'code' ? vault.unlockWithRecoveryCode(text) : vault.unlockWithPassphrase(text);

async function readAll({ models }: Tab): Promise<Note[]> {
  const { items, unreadable } = unwrap(await models.notes.list());
  expect(unreadable).toEqual([]);
  return items;
}

/** One user's passwords and recovery codes, and what each may open. */
export class Secrets implements Answers {
  readonly #email = `${crypto.randomUUID()}@example.org`;
  /** Newest first. */
  readonly #all: Secret[] = [{ kind: 'password', text: 'the first password' }];
  readonly #keyIds = new Set<string>();

  constructor(private readonly server: Server) {}

  login(): { email: string; password: string } {
    return { email: this.#email, password: String(this.#current('password')[0]?.text) };
  }

  /** After a restore, the backup's code or a later one, until the user confirms another. */
  codes(): string[] {
    return this.#current('code').map(({ text }) => text);
  }

  /** A device may hold keys that a restore undid, which only a secret of their time opens. */
  async unlock(tab: Tab): Promise<boolean> {
    for (const secret of this.#all.toSorted((a, b) => Number(!!a.mayOpen) - Number(!!b.mayOpen))) {
      if (!(await unlockWith(tab, secret)).ok) continue;
      for (const { kind, text } of this.#all) {
        const state = await tab.vault.state();
        if (!state.ok || !state.value.hasKeysSetAside) break;
        await tab.vault.recoverKeys(kind === 'code' ? { recoveryCode: text } : { passphrase: text });
      }
      return true;
    }
    return false;
  }

  async noteKeys(userId: string): Promise<void> {
    for (const keyId of await this.server.keyIds(userId)) this.#keyIds.add(keyId);
  }

  replace(kind: Secret['kind'], text: string): void {
    for (const secret of this.#current(kind)) secret.mayOpen = new Set(this.#keyIds);
    this.#all.unshift({ kind, text });
  }

  /** Gives what to call once that backup is restored. */
  atBackup(): () => void {
    const valid = [...this.#current('password'), ...this.#current('code')];
    const known = this.#all.length;
    return () => {
      // A device gives back the last code that it knows of, which need not be the last of all.
      const later = this.#all.slice(0, -known).filter(({ kind }) => kind === 'code');
      for (const secret of this.#current('password')) secret.mayOpen = new Set(this.#keyIds);
      for (const secret of [...valid, ...later]) secret.mayOpen = undefined;
    };
  }

  /**
   * On a new device: the current secrets open everything, and a replaced one opens no newer key. Gives the records.
   * It signs in without single-secret mode, which would tidy up the slots that it is to look at.
   */
  async check(): Promise<Note[]> {
    const { email, password } = this.login();
    const { signInSecret } = await deriveSingleSecret(email, password, MIN_KDF_COST);
    const storage = memoryStorage();
    const visitor = openTab(this.server, { storage });
    unwrap(await visitor.auth.signIn({ email, password: signInSecret }));
    const { keyId } = unwrap(await visitor.vault.state());
    const opened = new Map<Secret['kind'], Note[]>();
    for (const secret of this.#all) {
      if (secret.mayOpen?.has(String(keyId))) continue;
      const tab = openTab(this.server, { storage, keyStore: memoryStorage() });
      if (!(await unlockWith(tab, secret)).ok) continue;
      if (secret.mayOpen) throw new Error(`The replaced ${secret.kind} "${secret.text}" opens a newer key.`);
      opened.set(secret.kind, await readAll(tab));
    }
    expect([...opened.keys()].sort()).toEqual(['code', 'password']);
    return opened.get('password') ?? [];
  }

  #current(kind: Secret['kind']): Secret[] {
    return this.#all.filter((secret) => secret.kind === kind && !secret.mayOpen);
  }
}
