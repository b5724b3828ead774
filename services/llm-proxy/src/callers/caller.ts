import type { ManaEnv, Tier } from '@mana/shared-hono';

/** Whose credits pay. */
export interface Payer {
  userId: string;
  appId?: string;
  spaceId?: string;
  apiKeyId?: string;
  creditLimit?: number;
}

/** Who asks, and on what terms. */
export interface Caller extends Payer {
  tier: Tier;
  localOnly: boolean;
  /** Checks the request's token again. Services and batch items have none. */
  reauthenticate?: ManaEnv['Variables']['reauthenticate'];
}
