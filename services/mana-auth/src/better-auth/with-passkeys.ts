import { passkey } from '@better-auth/passkey';
import type { Sql } from 'postgres';
import type { HookDeps } from './call.ts';
import { configureBetterAuth } from './options.ts';

/**
 * Better Auth with the passkey routes too. Their certificate libraries take 8 MB and a tenth of the start, so this
 * file is loaded on first use. All state is in Postgres, so the two instances agree as two replicas do.
 */
export function configureWithPasskeys(deps: HookDeps, pool: Sql) {
  const { publicUrl, allowedOrigins } = deps.host.settings;
  const plugin = passkey({
    rpID: deps.config.cookieDomain ?? new URL(publicUrl).hostname,
    origin: allowedOrigins,
    // A passkey stands for both factors, so the device must check who holds it.
    authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    advanced: { webAuthnChallengeCookie: 'passkey' },
  });
  return configureBetterAuth(deps, pool, plugin);
}

export type WithPasskeys = ReturnType<typeof configureWithPasskeys>;
