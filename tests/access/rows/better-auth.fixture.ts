import { apiAt } from '@mana/testkit';
import { cookiesOf } from '../../../services/mana-auth/src/service.fixture.ts';
import type { Input, Row } from '../request.fixture.ts';
import { BY_COOKIE, OPEN, type Rule } from '../rules.fixture.ts';
import type { Scene } from '../scene.fixture.ts';
import * as sign from './sign-in.fixture.ts';

/** Here a challenge travels in a cookie. */
function challenged(kind: string, { challenge, ...body }: { challenge: string }): Input {
  return { body, headers: { cookie: `mana.${kind}=${encodeURIComponent(challenge)}` } };
}

async function backupCode(s: Scene): Promise<Input> {
  const step = await sign.firstStep(s);
  return { ...challenged('two_factor', step), body: { code: step.backupCode } };
}

async function returnFromGoogle({ platform }: Scene): Promise<Input> {
  const started = await apiAt(platform.url('gateway'))('GET', '/api/v1/auth/google');
  platform.google.consentAs({});
  const consent = await fetch(String(started.headers.get('location')), { redirect: 'manual' });
  const { searchParams } = new URL(String(consent.headers.get('location')));
  return {
    query: { error: '', error_description: '', ...Object.fromEntries(searchParams) },
    headers: { cookie: cookiesOf(started) },
  };
}

const landing = ({ platform }: Scene): Record<string, string> => ({
  callbackURL: `${platform.origin}/account`,
  errorCallbackURL: `${platform.origin}/account`,
});

const addressWithLanding = (s: Scene): Input => ({ body: { email: s.owner.email, ...landing(s) } });

const link =
  (path: string) =>
  async (s: Scene): Promise<Input> => ({
    query: { token: await s.mailedToken(path), ...landing(s) },
  });

/** Without the cookie these answer, but about nobody. */
const ABOUT_THE_COOKIE: Rule = {
  ...OPEN,
  cookie: true,
  nobody: 'apart',
  owner: 'ok',
  lowTier: 'ok',
  stranger: 'apart',
};
const OWNED_BY_COOKIE: Rule = { ...BY_COOKIE, stranger: 401 };

// biome-ignore format: a table, one route a line
export const BETTER_AUTH: Row[] = [
  ['GET /api/auth/ok', OPEN],
  ['GET /api/auth/jwks', OPEN],
  ['POST /api/auth/sign-up/email', OPEN, sign.newAccount],
  ['POST /api/auth/sign-in/email', OPEN, sign.credentials],
  ['POST /api/auth/sign-in/magic-link', OPEN, addressWithLanding],
  ['POST /api/auth/sign-in/social', OPEN, async (s) => ({ body: { provider: 'google', ...landing(s), idToken: { token: await s.platform.google.idToken() } } })],
  ['GET /api/auth/callback/google', OPEN, returnFromGoogle],
  ['GET /api/auth/magic-link/verify', OPEN, link('magic-link')],
  ['GET /api/auth/verify-email', OPEN, link('resend-verification')],
  ['POST /api/auth/send-verification-email', OPEN, addressWithLanding],
  ['POST /api/auth/request-password-reset', OPEN, (s) => ({ body: { email: s.owner.email, redirectTo: s.platform.origin } })],
  ['POST /api/auth/reset-password', OPEN, sign.passwordReset],
  ['POST /api/auth/two-factor/verify-totp', OPEN, async (s) => challenged('two_factor', await sign.firstStep(s))],
  ['POST /api/auth/two-factor/verify-backup-code', OPEN, backupCode],
  ['GET /api/auth/passkey/generate-authenticate-options', OPEN],
  ['POST /api/auth/passkey/verify-authentication', OPEN, async (s) => challenged('passkey', await sign.assertion(s))],

  ['GET /api/auth/get-session', ABOUT_THE_COOKIE],
  ['POST /api/auth/sign-out', ABOUT_THE_COOKIE, sign.newOwner],
  ['POST /api/auth/link-social', BY_COOKIE, async (s) => ({ body: { provider: 'google', ...landing(s), idToken: await sign.googleToken(s) } })],
  ['POST /api/auth/change-password', BY_COOKIE, sign.passwordChange],
  ['POST /api/auth/two-factor/enable', BY_COOKIE, sign.ownPassword],
  ['POST /api/auth/two-factor/disable', BY_COOKIE, sign.passwordWithFactor],
  ['POST /api/auth/two-factor/generate-backup-codes', BY_COOKIE, sign.passwordWithFactor],
  ['GET /api/auth/passkey/generate-register-options', BY_COOKIE, () => ({ query: { name: 'Phone', authenticatorAttachment: 'platform' } })],
  ['POST /api/auth/passkey/verify-registration', BY_COOKIE, async (s) => challenged('passkey', await sign.attestation(s))],
  ['GET /api/auth/passkey/list-user-passkeys', BY_COOKIE, sign.having(sign.passkey)],
  ['POST /api/auth/passkey/update-passkey', OWNED_BY_COOKIE, async (s) => ({ body: { id: await sign.passkey(s), name: 'Phone' } })],
  ['POST /api/auth/passkey/delete-passkey', OWNED_BY_COOKIE, async (s) => ({ body: { id: await sign.passkey(s) } })],
];
