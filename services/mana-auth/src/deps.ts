import type { MiddlewareHandler } from 'hono';
import type { BaseDeps } from './base-deps.ts';
import type { BetterAuthBridge } from './better-auth/bridge.ts';
import type { SigningKeys } from './tokens/signing-keys.ts';

/** What the routes work with. */
export interface Deps extends BaseDeps {
  bridge: BetterAuthBridge;
  keys: SigningKeys;
  /** The limit per client address, for routes that take a credential or send mail. */
  throttle: MiddlewareHandler;
}
