import { expect } from 'bun:test';
import { eventually } from '@mana/testkit';
import { emptyDataRoot, startDaemon } from './engine/engine.ts';
import { expectRunning, Installation, imageId } from './installation.ts';
import { Load } from './load.ts';

const PUBLIC_URL = 'https://localhost';
export const REPLICAS = { gateway: 2, credits: 2 };

/** Runs `make up` with replicas and the tls profile. All load passes through Caddy, under Caddy's own authority. */
export async function upBehindCaddy(): Promise<{ installation: Installation; load: Load; first: string }> {
  await startDaemon(await emptyDataRoot());
  const installation = new Installation({
    COMPOSE_PROFILES: 'tls',
    MANA_PUBLIC_URL: PUBLIC_URL,
    MANA_PORT: '3030-3031',
    GATEWAY_REPLICAS: '2',
    CREDITS_REPLICAS: '2',
  });
  const load = new Load(installation);
  await installation.checkOut();
  await installation.make('up');
  const first = await imageId('production');
  await expectRunning(first, REPLICAS);

  const root = '/data/caddy/pki/authorities/local/root.crt';
  const tls = { ca: await eventually(() => installation.compose('exec', '-T', 'caddy', 'cat', root)) };
  await eventually(async () => (await fetch(`${PUBLIC_URL}/health/ready`, { tls })).ok);
  await expect(fetch(`${PUBLIC_URL}/health`)).rejects.toThrow(/certificate/);
  load.entrance = { url: PUBLIC_URL, tls };
  await load.register();
  return { installation, load, first };
}
