import { randomInt } from 'node:crypto';

/** A port looks free until whoever drew it has bound it. */
const drawn = new Set<number>();

/** A listener on a loopback port, unless that is taken. */
export function tryToListen(port: number): Bun.TCPSocketListener | undefined {
  try {
    return Bun.listen({ hostname: '127.0.0.1', port, exclusive: true, socket: { data: () => undefined } });
  } catch {
    return undefined;
  }
}

export function isFree(port: number): boolean {
  const probe = tryToListen(port);
  probe?.stop(true);
  return probe !== undefined;
}

/** A free loopback port below the ephemeral range, where no outgoing connection can take it meanwhile. */
export function freePort(): number {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(15_000, 32_000);
    if (drawn.has(port) || !isFree(port)) continue;
    drawn.add(port);
    return port;
  }
  throw new Error('Found no loopback port to listen on.');
}
