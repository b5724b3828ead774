import { afterAll, mock, setDefaultTimeout, setSystemTime } from 'bun:test';
import { argon2Sync } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIN_KDF_COST } from '@mana/shared-crypto';
import { eventually, type Stack, startStack, TEST_TIMEOUT_MS, type TestEnv } from '@mana/testkit';
import postgres, { type Sql } from 'postgres';
import {
  type ClientOptions,
  createClient,
  defineModel,
  type Fetch,
  field,
  type ManaClient,
  type User,
  unwrap,
} from './index.ts';

const stretched = new Map<string, Uint8Array>();

/** Argon2id in native code, once for each input. The browser's and shared-crypto's tests run the shipped one. */
async function argon2idAsync(
  message: Uint8Array,
  nonce: Uint8Array,
  { m: memory, t: passes, p: parallelism, dkLen: tagLength }: Record<'m' | 't' | 'p' | 'dkLen', number>,
): Promise<Uint8Array> {
  const input = { message, nonce, memory, passes, parallelism, tagLength };
  const name = JSON.stringify(input);
  const bytes = stretched.get(name) ?? argon2Sync('argon2id', input);
  stretched.set(name, bytes);
  return bytes;
}
mock.module('@noble/hashes/argon2.js', () => ({ argon2idAsync }));

export const notes = defineModel({
  name: 'notes',
  fields: {
    id: field.string(),
    content: field.string().encrypted(),
    tags: field.array(field.string()).optional().encrypted(),
    rank: field.number().default(0),
  },
});

type Interceptor = (request: string, pass: () => Promise<Response>) => Promise<Response> | undefined;

/** A device's connection, which a test can watch and break. */
export class Network {
  /** "METHOD /path" of everything that reached the server. */
  readonly requests: string[] = [];
  /** The URLs and bodies of those requests. */
  sent = '';
  offline = false;
  intercept: Interceptor | undefined;

  readonly fetch: Fetch = async (url, init) => {
    if (this.offline) throw new TypeError('Failed to fetch');
    const request = `${init.method} ${new URL(url).pathname}`;
    const pass = (): Promise<Response> => {
      this.requests.push(request);
      this.sent += `${url} ${init.body}\n`;
      return fetch(url, init);
    };
    return this.intercept?.(request, pass) ?? pass();
  };

  /** Drops matching requests: before the server has them, or after it has answered. */
  lose(what: 'request' | 'reply', pattern: RegExp, times = Number.POSITIVE_INFINITY): void {
    let left = times;
    this.intercept = (request, pass) => {
      if (!pattern.test(request) || left-- <= 0) return undefined;
      return (what === 'reply' ? pass() : Promise.resolve()).then(() =>
        Promise.reject(new TypeError('Failed to fetch')),
      );
    };
  }

  count(pattern: RegExp): number {
    return this.requests.filter((request) => pattern.test(request)).length;
  }
}

export type Device = ManaClient<{ notes: typeof notes }> & { network: Network };

export interface Account {
  email: string;
  password: string;
}

export interface Platform {
  stack: Stack;
  sql: Sql;
  /** A client that nobody has signed in to. */
  device(options?: ClientOptions): Device;
  signUp(options?: ClientOptions): Promise<Device & { login: Account; me: User }>;
  signIn(login: Account, options?: ClientOptions): Promise<Device>;
  /** The token in the mailed link to this page. */
  mailedToken(email: string, page: string): Promise<string>;
}

/** Starts the real stack for one test file. */
export async function startPlatform(env: TestEnv = {}): Promise<Platform> {
  // The preload's limit reaches only the first file of a run, and Argon2id is slow on purpose.
  setDefaultTimeout(TEST_TIMEOUT_MS);
  const stack = await startStack(env);
  const sql = postgres(String(stack.env.DATABASE_URL), { max: 2 });
  const devices: Device[] = [];
  afterAll(async () => {
    for (const made of devices) made.close();
    await Promise.all([sql.end(), stack.stop()]);
  });

  function device(options: ClientOptions = {}): Device {
    const network = new Network();
    const defaults = { baseUrl: stack.url, fetch: network.fetch, kdfCost: MIN_KDF_COST };
    const made = {
      ...createClient({ ...defaults, ...options, models: { notes, ...options.models } }),
      network,
    };
    devices.push(made);
    return made;
  }

  return {
    stack,
    sql,
    device,
    async signUp(options) {
      const made = device(options);
      const login = { email: `${crypto.randomUUID()}@example.org`, password: 'a long enough password' };
      return { ...made, login, me: unwrap(await made.auth.signUp(login)).user };
    },
    async signIn(login, options) {
      const made = device(options);
      unwrap(await made.auth.signIn(login));
      return made;
    },
    mailedToken: (email, page) =>
      eventually(() => {
        const folder = join(String(stack.env.MANA_DATA_DIR), 'outbox');
        const mails = existsSync(folder)
          ? readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'))
          : [];
        const mail = mails.find((text) => text.includes(`To: ${email}`) && text.includes(`/${page}?`));
        const token = mail && /\?token=(\S+)/.exec(mail)?.[1];
        if (!token) throw new Error(`No ${page} mail for ${email} yet.`);
        return decodeURIComponent(token);
      }),
  };
}

/** Runs the work a few seconds from now, when no client still trusts its last check of the key. */
export async function aMomentLater<T>(work: () => Promise<T>): Promise<T> {
  setSystemTime(Date.now() + 5000);
  try {
    return await work();
  } finally {
    setSystemTime();
  }
}

export async function addRecoveryCode({ vault }: Pick<Device, 'vault'>): Promise<string> {
  const { code, confirm } = vault.createRecoveryCode();
  unwrap(await confirm(code));
  return code;
}

/** The contents of all notes; it fails if any does not open. */
export async function contents({ models }: Pick<Device, 'models'>): Promise<string[]> {
  const { items, unreadable } = unwrap(await models.notes.list());
  if (unreadable[0]) throw unreadable[0].error;
  return items.map(({ content }) => content);
}

type Person = Pick<Device, 'auth' | 'spaces'>;

export async function admit(owner: Person, space: string, member: Person): Promise<void> {
  const { id } = unwrap(await owner.spaces.invite(space, { email: String(member.auth.user()?.email) }));
  unwrap(await member.spaces.acceptInvitation(id));
}
