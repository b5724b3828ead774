import { z } from 'zod';
import { type Env, parseEnv } from '../../platform/config/env.ts';
import { variable } from '../../platform/config/variable.ts';
import { TIERS } from '../tier/tier.ts';
import { type Identity, identityFromClaims } from './identity.ts';

export interface TokenSettings {
  issuer: string;
  audience: string;
  /** With `DEV_BYPASS_AUTH`, every request is this user. */
  bypass: Identity | undefined;
}

const tokenVariables = z
  .object({
    JWT_ISSUER: z.string().default('manacore'),
    JWT_AUDIENCE: z.string().default('manacore'),
    NODE_ENV: z.string().optional(),
    DEV_BYPASS_AUTH: variable.boolean().default(false),
    DEV_USER_ID: z.string().default('0'.repeat(32)),
    DEV_USER_TIER: z.enum(TIERS).default('founder'),
  })
  .refine((values) => !values.DEV_BYPASS_AUTH || values.NODE_ENV === 'development', {
    path: ['DEV_BYPASS_AUTH'],
    error: 'turns sign-in off, and is allowed only with NODE_ENV=development',
  });

export function readTokenSettings(env: Env): TokenSettings {
  const values = parseEnv(env, tokenVariables);
  const claims = { sub: values.DEV_USER_ID, tier: values.DEV_USER_TIER, email: 'dev@localhost', sid: 'dev' };
  return {
    issuer: values.JWT_ISSUER,
    audience: values.JWT_AUDIENCE,
    bypass: values.DEV_BYPASS_AUTH ? identityFromClaims(claims) : undefined,
  };
}
