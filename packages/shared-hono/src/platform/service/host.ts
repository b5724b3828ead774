import type { Hono } from 'hono';
import type { Redis } from 'ioredis';
import type { Registry } from 'prom-client';
import type { Authenticator } from '../../middleware/auth/authenticator.ts';
import { readTokenSettings, type TokenSettings } from '../../middleware/auth/settings.ts';
import type { ManaEnv } from '../../middleware/context.ts';
import type { Logger } from '../../middleware/logs/logger.ts';
import type { AppFetch, Connection } from '../calls/connection.ts';
import type { ServiceClient } from '../calls/service-client.ts';
import type { ClientAddress } from '../client-address/client-address.ts';
import { type Env, readTogether } from '../config/env.ts';
import {
  type PlatformSettings,
  readPlatformSettings,
  readServiceKeys,
  readServiceUrls,
  readTrustedProxies,
  SERVICE_NAMES,
  type ServiceName,
} from '../config/settings.ts';

export interface HostSettings extends PlatformSettings {
  serviceKeys: [string, ...string[]];
  serviceUrls: Record<ServiceName, string[]>;
  trustedProxies: string[];
  tokens: TokenSettings;
}

export function readHostSettings(env: Env): HostSettings {
  const [platform, serviceKeys, trustedProxies, tokens, urls] = readTogether(
    () => readPlatformSettings(env),
    () => readServiceKeys(env),
    () => readTrustedProxies(env),
    () => readTokenSettings(env),
    () => readTogether(...SERVICE_NAMES.map((name) => () => [name, readServiceUrls(env, name)] as const)),
  );
  const serviceUrls = Object.fromEntries(urls) as Record<ServiceName, string[]>;
  return { ...platform, serviceKeys, trustedProxies, tokens, serviceUrls };
}

/** What a service is given. It cannot tell whether the others run in its process or elsewhere. */
export interface ServiceHost {
  name: ServiceName;
  settings: HostSettings;
  logger: Logger;
  metrics: Registry;
  authenticator: Authenticator;
  clientAddress: ClientAddress;
  /** Set where `REDIS_URL` is. Its commands reject at once while Redis is down. */
  redis: Redis | undefined;
  /** For outside services. */
  fetch: typeof fetch;
  now(): number;
  /** JSON calls to another service, with the service key. */
  client(service: ServiceName): ServiceClient;
  /** The bare connection to another service, with no credentials added. */
  connect(service: ServiceName): Connection;
  /** Fires when shutdown begins: end replies that would never end by themselves. */
  draining: AbortSignal;
  /** Runs after requests have drained, last registered first; also when the start fails halfway. */
  onClose(close: () => unknown): void;
  /** Runs on SIGHUP. */
  onReload(reload: () => void): void;
}

export interface FirstAdmin {
  email: string;
  password?: string;
}

export interface ServiceApps {
  app: Hono<ManaEnv>;
  /** Served on the service's metrics port, where the main port must not expose metrics. */
  metricsApp?: { fetch: AppFetch };
  /** Set on the one start that created the first administrator; the password only where it was generated. */
  firstAdmin?: FirstAdmin;
}

export interface ServiceDefinition<Config = unknown> {
  name: ServiceName;
  /** Throws a ConfigError. It opens nothing. */
  readConfig(env: Env): Config;
  /** Connects, migrates and wires. It must not call other services: they may start later. */
  create(config: Config, host: ServiceHost): Promise<ServiceApps>;
}
