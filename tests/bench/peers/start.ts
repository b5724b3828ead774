import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { freePort, PROJECT_ROOT, startChild, type TestEnv, untilUp } from '@mana/testkit';
import type { PeerName } from './server.ts';

const PORTKEY = join(PROJECT_ROOT, '.tools/portkey/node_modules/@portkey-ai/gateway/build/start-server.js');

async function listening(command: (port: number) => string[], env: TestEnv): Promise<string> {
  const port = freePort();
  const url = `http://127.0.0.1:${port}`;
  const child = startChild(command(port), { env: { NODE_ENV: 'production', PORT: String(port), ...env } });
  await untilUp(child, () => fetch(url).then(Boolean));
  return url;
}

export function startPeer(name: PeerName, env: TestEnv = {}): Promise<string> {
  return listening(() => [process.execPath, join(import.meta.dirname, 'server.ts'), name], env);
}

/** Portkey's gateway under Node, as its own instructions run it, without its console. */
export function startPortkey(): Promise<string> {
  if (Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ internal }) => !internal))) {
    throw new Error('Portkey would listen on every interface. `make bench` gives it a network of its own.');
  }
  return listening((port) => ['node', PORTKEY, `--port=${port}`, '--headless'], {});
}

export const portkeyHeaders = (upstream: string): Record<string, string> => ({
  'x-portkey-provider': 'openai',
  'x-portkey-custom-host': `${upstream}/v1`,
  authorization: 'Bearer none',
});
