import type { Reply } from '@mana/testkit';
import type { TestGoogle } from '@mana/testkit/google';
import type { PasskeyDevice } from '../../services/mana-auth/src/passkeys/device.fixture.ts';
import type { TestAuth } from '../../services/mana-auth/src/service.fixture.ts';
import type { Random } from '../bad-input/random.fixture.ts';

export const APP = 'http://localhost:5173';

/** One address on one installation, and the two who want it. */
export interface World {
  auth: TestAuth;
  google: TestGoogle;
  random: Random;
  email: string;
}

/** A person, with their browser and every credential that they have ever come by. */
export class Actor {
  cookies = new Map<string, string>();
  /** Every state that their cookies have been in: nobody has to honour a cleared one. */
  readonly jars = new Set<string>();
  readonly pairs: { accessToken: string; refreshToken: string }[] = [];
  readonly challenges: string[] = [];
  readonly backupCodes: string[] = [];
  readonly apiKeys: string[] = [];
  readonly passkeys: PasskeyDevice[] = [];
  readonly spaces: string[] = [];
  /** Each has a Google account under the address, which Google does not vouch for. */
  readonly googleAccount = crypto.randomUUID();

  constructor(
    readonly world: World,
    readonly name: string,
  ) {}

  get password(): string {
    return `the password of ${this.name}`;
  }

  get cookie(): string {
    return [...this.cookies].map((pair) => pair.join('=')).join('; ');
  }

  /** A request under `/api` from their browser, with their latest token. */
  async call(method: string, path: string, body?: object, headers: object = {}): Promise<Reply> {
    const reply = await this.world.auth.api(method, `/api/${path}`, {
      body,
      token: this.pairs.at(-1)?.accessToken,
      headers: { cookie: this.cookie, ...headers },
    });
    if (reply.status >= 500) throw new Error(`${method} ${path} failed: ${JSON.stringify(reply.body)}`);
    for (const cookie of reply.headers.getSetCookie()) {
      const [, name = '', value = ''] = /^([^=]+)=([^;]*)/.exec(cookie) ?? [];
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    this.jars.add(this.cookie);
    if (reply.body?.accessToken) this.pairs.push(reply.body);
    return reply;
  }

  post(path: string, body: object = {}): Promise<Reply> {
    return this.call('POST', path, body);
  }

  /** Takes a first step to its end, with a code where one is asked for. Tells whether that signed them in. */
  async finish(first: Reply): Promise<boolean> {
    const { status, body, headers } = first;
    const location = headers.get('location') ?? '';
    const challenge = body?.error?.details?.challenge;
    if (challenge) this.challenges.push(challenge);
    if (challenge || body?.twoFactorRedirect || location.includes('twoFactor=')) {
      const code = this.backupCodes.pop() ?? 'no code';
      return (await this.post('v1/auth/login/two-factor', { challenge, code })).status === 200;
    }
    if (status >= 400 || location.includes('error=') || !(body?.accessToken || body?.token || location))
      return false;
    return Boolean(body?.accessToken) || (await this.post('v1/auth/session-to-token')).status === 200;
  }
}
