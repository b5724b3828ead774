export type { AppFetch } from '../calls/connection.ts';
export { InProcessPeer } from '../calls/peer.ts';
export {
  DEFAULT_PORTS,
  readPlatformSettings,
  readServiceKeys,
  readServiceUrls,
  SERVICE_NAMES,
  type ServiceName,
  variableStem,
} from '../config/settings.ts';
export { logStream } from '../logs/logger.ts';
export { metricsHandler } from '../metrics/registry.ts';
export { type OpenApiPaths, openApiPaths } from '../openapi/document.ts';
export { connectRedis } from '../rate-limit/redis.ts';
export { createBaseApp, createObservedApp } from './base-app.ts';
export { bindPorts, type Listeners, planPorts, releasePorts } from './bind-ports.ts';
export type { FirstAdmin, HostSettings, ServiceApps, ServiceDefinition, ServiceHost } from './host.ts';
export { type Launched, type LaunchOptions, launch, readLaunchConfig } from './launch.ts';
export { repeat } from './repeat.ts';
export { runService, runUntilSignalled } from './run.ts';
