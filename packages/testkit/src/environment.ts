import { randomBytes } from 'node:crypto';
import { SERVICE_NAMES, variableStem } from '@mana/shared-hono/service';
import { freePort } from './ports.ts';
import { scratchFolder } from './scratch.ts';

export type TestEnv = Record<string, string>;

export const SERVICE_KEY = randomBytes(32).toString('hex');
export const ADMIN = { email: 'admin@example.org', password: 'the administrator password' };

const AUTH_SECRET = randomBytes(32).toString('hex');
const KEK = randomBytes(32).toString('base64');

/** Secrets that are the same for the whole run, and limits high enough to stay out of a test's way. */
export function testEnv(): TestEnv {
  // A service that a test did not start is a closed port, never whatever runs on the usual one.
  const nowhere = `http://127.0.0.1:${freePort()}`;
  return {
    ...Object.fromEntries(SERVICE_NAMES.map((name) => [`${variableStem(name)}_URL`, nowhere])),
    MANA_OFFLINE: '1',
    MANA_DATA_DIR: scratchFolder(),
    MANA_SERVICE_KEY: SERVICE_KEY,
    MANA_AUTH_SECRET: AUTH_SECRET,
    MANA_AUTH_KEK: KEK,
    MANA_ADMIN_EMAIL: ADMIN.email,
    MANA_ADMIN_PASSWORD: ADMIN.password,
    RATE_LIMIT_PER_MINUTE: '100000000',
    AUTH_RATE_LIMIT_PER_MINUTE: '100000000',
  };
}
