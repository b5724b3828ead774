// What an app's service is built from; see docs/apps/own-service.md.
export * from './credits/calls.ts';
export { type CreditsClient, type CreditsClientOptions, createCreditsClient } from './credits/client.ts';
export {
  createWithCredits,
  type Meter,
  type WithCreditsOptions,
  withCredits,
} from './credits/with-credits.ts';
export { type AppClaims, userUuid } from './middleware/auth/app-claims.ts';
export { type AuthOptions, authMiddleware, requireAdmin } from './middleware/auth/auth-middleware.ts';
export { type Authenticator, createAuthenticator } from './middleware/auth/authenticator.ts';
export { type ApiKeyGrant, type Identity, SCOPES, type Scope } from './middleware/auth/identity.ts';
export type { ManaEnv, ManaVariables } from './middleware/context.ts';
export { errorHandler, errorResponse, notFoundHandler } from './middleware/errors/error-handler.ts';
export { healthRoute, type ReadinessChecks } from './middleware/health/health.ts';
export { compiled } from './middleware/input/compiled.ts';
export { emailAddress } from './middleware/input/email-address.ts';
export { endpoint } from './middleware/input/endpoint.ts';
export { checkInput, fieldError, parseInput } from './middleware/input/field-error.ts';
export { Pace } from './middleware/input/give-way.ts';
export { parseJson, readJsonBody } from './middleware/input/json-body.ts';
export { checkJson } from './middleware/input/json-check.ts';
export { MIB, requestGuard } from './middleware/input/request-guard.ts';
export { since1970 } from './middleware/input/since-1970.ts';
export { createLogger, type Logger } from './middleware/logs/logger.ts';
export { requestLogger } from './middleware/logs/request-logger.ts';
export { type RateLimitOptions, rateLimitMiddleware } from './middleware/rate-limit/rate-limit-middleware.ts';
export { serviceAuthMiddleware } from './middleware/service-auth/service-auth.ts';
export { requireTier } from './middleware/tier/require-tier.ts';
export { hasTier, isTier, TIERS, type Tier, toTier } from './middleware/tier/tier.ts';
export { ConfigError, type Env, parseEnv } from './platform/config/env.ts';
export { variable } from './platform/config/variable.ts';

// What only Mana's own services need. Their runtime is at @mana/shared-hono/service.
export * from './platform/parts.ts';
