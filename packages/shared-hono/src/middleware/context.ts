import type { Authenticator } from './auth/authenticator.ts';
import type { Identity } from './auth/identity.ts';
import type { Logger } from './logs/logger.ts';
import type { Tier } from './tier/tier.ts';

/** What the middleware puts on the context. The user's fields are there behind `authMiddleware`. */
export interface ManaVariables {
  userId: string;
  userEmail: string;
  userRole: string;
  userTier: Tier;
  sessionId: string;
  identity: Identity;
  /** The calling app: `X-App-Id` behind `serviceAuthMiddleware`, else the token's `app_id`. */
  appId: string | undefined;
  requestId: string;
  logger: Logger;
  /** Set where another app in this process answered, and has logged the request under its exact route. */
  handedOver: boolean | undefined;
  /** Set under Mana's own `/v1`, whose errors take the shapes of the model vendors. An app's `/v1` is its own. */
  isModelApi: boolean | undefined;
  /** Checks the admitted token again, for a request whose body may have been held back past a revocation. */
  reauthenticate: (() => ReturnType<Authenticator['authenticate']>) | undefined;
}

/** @example const app = new Hono<ManaEnv>(); */
export interface ManaEnv {
  Variables: ManaVariables;
}
