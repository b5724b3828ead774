import { z } from 'zod';
import { type Env, parseEnv, readTogether, readVariable } from '../config/env.ts';
import { DEFAULT_PORTS, type ServiceName, variableStem } from '../config/settings.ts';
import { variable } from '../config/variable.ts';
import { type Listener, type ListenOptions, listen } from './listener.ts';

export const GATEWAY_METRICS_PORT = 3031;

export type ListenerName = ServiceName | 'gateway-metrics';
export type Listeners = Map<ListenerName, Listener>;

export interface PortPlan extends ListenOptions {
  name: ListenerName;
}

/**
 * `PORT` and `HOST` belong to the first service. The others in the same process stay on loopback, at
 * `MANA_<SERVICE>_PORT`. Port 0 is any free port, and where `PORT` is 0 it is the default for all.
 */
export function planPorts(services: readonly ServiceName[], env: Env): PortPlan[] {
  const names: ListenerName[] = services.includes('gateway')
    ? [...services, 'gateway-metrics']
    : [...services];
  const variableNames = names.map((name, index) => (index === 0 ? 'PORT' : `${variableStem(name)}_PORT`));
  const shape = Object.fromEntries(
    variableNames.map((name) => [name, variable.integer(0, 65_535).optional()]),
  );
  const idle = z.object({ IDLE_TIMEOUT_SECONDS: variable.integer(1, 255).default(120) });
  const [ports, { IDLE_TIMEOUT_SECONDS }] = readTogether(
    () => parseEnv(env, z.object(shape)),
    () => parseEnv(env, idle),
  );
  return names.map((name, index) => {
    const variableName = variableNames[index] ?? 'PORT';
    const usual = name === 'gateway-metrics' ? GATEWAY_METRICS_PORT : DEFAULT_PORTS[name];
    const exposed = index === 0 || services.length === 1;
    return {
      name,
      variableName,
      idleSeconds: IDLE_TIMEOUT_SECONDS,
      hostname: (exposed && readVariable(env, 'HOST')) || '127.0.0.1',
      port: ports[variableName] ?? (ports.PORT === 0 ? 0 : usual),
    };
  });
}

/** Takes every port, or none. */
export async function bindPorts(plan: readonly PortPlan[]): Promise<Listeners> {
  const listeners: Listeners = new Map();
  try {
    for (const entry of plan) listeners.set(entry.name, listen(entry));
  } catch (error) {
    await releasePorts(listeners);
    throw error;
  }
  return listeners;
}

export async function releasePorts(listeners: Listeners): Promise<void> {
  await Promise.all([...listeners.values()].map((listener) => listener.drain(0)));
}
