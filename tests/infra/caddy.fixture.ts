import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Child, freePort, scratchFolder, startChild, untilUp } from '@mana/testkit';
import { readProjectFile } from './compose.fixture.ts';

/** Caddy with the project's file, on loopback and before one gateway. */
export async function startCaddy(
  gatewayPort: number | string,
  change: (caddyfile: string) => string = (text) => text,
): Promise<{ url: string; process: Child }> {
  const [folder, url] = [scratchFolder(), `http://127.0.0.1:${freePort()}`];
  const file = join(folder, 'Caddyfile');
  const local = readProjectFile('infra/caddy/Caddyfile')
    .replace('reverse_proxy {', 'bind 127.0.0.1\nreverse_proxy {')
    .replace(/dynamic a [^}]+}/, `to 127.0.0.1:${gatewayPort}`);
  writeFileSync(file, change(local));
  const env = { MANA_PUBLIC_URL: url, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  const caddy = startChild(['caddy', 'run', '--config', file], { env });
  await untilUp(caddy, () => caddy.output().includes('serving initial configuration'));
  return { url, process: caddy };
}
