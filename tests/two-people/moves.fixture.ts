import { authenticatorCode, type Reply } from '@mana/testkit';
import { type PasskeyDevice, passkeyDevice } from '../../services/mana-auth/src/passkeys/device.fixture.ts';
import { queuedMails } from '../../services/mana-auth/src/service.fixture.ts';
import { type Actor, APP } from './actor.fixture.ts';

/** True where it did what it set out to do. */
export type Move = (actor: Actor) => Promise<boolean>;

const isOk = ({ status }: Reply): boolean => status < 400;
const login = ({ world, password }: Actor): object => ({ email: world.email, password });

/** One of Mana's routes, or Better Auth's own for the same. */
const either = ({ world }: Actor, manas: string, own: string): string =>
  world.random.pick([`v1/auth/${manas}`, `auth/${own}`]);

export const googleAccountOf = ({ world, googleAccount }: Actor): Record<string, string> => ({
  sub: googleAccount,
  email: world.email,
});

async function followToGoogle(actor: Actor, url: string, claims: Record<string, string>): Promise<Reply> {
  const back = actor.world.google.consent(url, claims);
  return actor.call('GET', `auth/callback/google${back.search}`);
}

async function byGoogle(actor: Actor, claims: Record<string, string>): Promise<boolean> {
  const token = await actor.world.google.idToken(claims);
  const first = actor.world.random.pick([
    () => actor.post('v1/auth/google-signin', { token }),
    () => actor.post('auth/sign-in/social', { provider: 'google', idToken: { token } }),
    async () =>
      followToGoogle(
        actor,
        String((await actor.call('GET', 'v1/auth/google')).headers.get('location')),
        claims,
      ),
  ]);
  return actor.finish(await first());
}

export async function byPasskey(actor: Actor, device: PasskeyDevice): Promise<Reply> {
  const { options, challenge } = (await actor.post('v1/auth/login/passkey/options')).body;
  return actor.post('v1/auth/login/passkey', { challenge, response: device.get(options) });
}

/** Asks for a mail, and gives the token of the last one if it is new. */
async function ask(actor: Actor, manas: string, own: string): Promise<string | null | undefined> {
  const { auth, email } = actor.world;
  const before = (await queuedMails(auth, email)).length;
  await actor.post(either(actor, manas, own), { email });
  return (await queuedMails(auth, email)).slice(before).at(-1)?.token;
}

export const register: Move = async (actor) => {
  const reply = await actor.post(either(actor, 'register', 'sign-up/email'), {
    ...login(actor),
    callbackURL: APP,
  });
  await actor.finish(reply);
  return isOk(reply);
};

export const signIn: Move = async (actor) =>
  actor.finish(await actor.post(either(actor, 'login', 'sign-in/email'), login(actor)));

export const signInByGoogle: Move = (actor) => byGoogle(actor, googleAccountOf(actor));

export const hasMailSent: Move = async (actor) => {
  const [manas, own] = actor.world.random.pick([
    ['magic-link', 'sign-in/magic-link'],
    ['forgot-password', 'request-password-reset'],
    ['resend-verification', 'send-verification-email'],
  ] as const);
  return Boolean(await ask(actor, manas, own));
};

/** What needs a sign-in, and would let its maker back in. */
export const SET_UP: Record<string, Move> = {
  async 'turns on a second factor'(actor) {
    const { body } = await actor.post(either(actor, 'two-factor/enable', 'two-factor/enable'), login(actor));
    const totpUri = body.totpUri ?? body.totpURI;
    if (!totpUri) return false;
    actor.backupCodes.push(...body.backupCodes);
    const path = either(actor, 'two-factor/confirm', 'two-factor/verify-totp');
    return isOk(await actor.post(path, { code: authenticatorCode(totpUri) }));
  },
  async 'adds a passkey'(actor) {
    const { options, challenge } = (await actor.post('v1/auth/passkeys/options')).body;
    if (!options) return false;
    const device = passkeyDevice(APP);
    actor.passkeys.push(device);
    return isOk(await actor.post('v1/auth/passkeys', { challenge, response: device.create(options) }));
  },
  async 'makes an API key'(actor) {
    const { key } = (await actor.post('v1/api-keys', { name: 'script' })).body;
    return Boolean(key && actor.apiKeys.push(key));
  },
  async 'links Google'(actor) {
    const claims = googleAccountOf(actor);
    if (actor.world.random.chance(0.5))
      return isOk(
        await actor.post('v1/auth/google/links', { token: await actor.world.google.idToken(claims) }),
      );
    const { url } = (await actor.post('auth/link-social', { provider: 'google', callbackURL: APP })).body;
    return Boolean(url) && (await followToGoogle(actor, url, claims)).headers.get('location') === APP;
  },
  async 'makes a space, and invites a second address'(actor) {
    const { id } = (await actor.post('v1/spaces', { name: 'Family' })).body;
    if (!id) return false;
    actor.spaces.push(id);
    return isOk(await actor.post(`v1/spaces/${id}/invitations`, { email: `second.${actor.world.email}` }));
  },
  'changes the password': async (actor) =>
    isOk(
      await actor.post(either(actor, 'change-password', 'change-password'), {
        currentPassword: actor.password,
        newPassword: actor.password,
      }),
    ),
};

/** What takes no mailbox. */
export const ANYBODY: Record<string, Move> = {
  registers: register,
  'signs in by password': signIn,
  'signs in by an unvouched Google account': signInByGoogle,
  async 'signs in by passkey'(actor) {
    const device = actor.passkeys.at(-1);
    return device !== undefined && actor.finish(await byPasskey(actor, device));
  },
  ...SET_UP,
};

/** Opens the verification mail: with nothing but its token, by its link, or with the password. */
export const verify: Move = async (actor) => {
  const { auth, email, random } = actor.world;
  const token = (await queuedMails(auth, email)).findLast(({ link }) =>
    link.pathname.includes('verify'),
  )?.token;
  if (!token) return false;
  const open = random.pick([
    () => actor.post('v1/auth/verify-email', { token }),
    () => actor.post('v1/auth/verify-email', { token, password: actor.password }),
    () => actor.call('GET', `auth/verify-email?token=${token}`),
  ]);
  return isOk(await open());
};

/** The ways in that only the mailbox's owner has. Each gives undefined where the account is not open to it. */
export const ARRIVALS: Record<string, (actor: Actor) => Promise<boolean | undefined>> = {
  async 'signs in by magic link'(actor) {
    const token = await ask(actor, 'magic-link', 'sign-in/magic-link');
    if (!token) return undefined;
    return actor.finish(
      await (actor.world.random.chance(0.5)
        ? actor.post('v1/auth/magic-link/verify', { token })
        : actor.call('GET', `auth/magic-link/verify?token=${token}&callbackURL=${APP}`)),
    );
  },
  async 'resets the password'(actor) {
    const token = await ask(actor, 'forgot-password', 'request-password-reset');
    if (!token) return undefined;
    await actor.post(either(actor, 'reset-password', 'reset-password'), {
      token,
      newPassword: actor.password,
    });
    return signIn(actor);
  },
  async 'signs in by a vouched Google account'(actor) {
    const { email } = actor.world;
    return byGoogle(actor, { sub: `hosted ${email}`, email, hd: 'example.org' });
  },
};
