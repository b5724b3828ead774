import { randomInt } from 'node:crypto';

/** A port looks free until whoever drew it has bound it. */
const drawn = new Set<number>();

/** A free loopback port below the ephemeral range, where no outgoing connection can take it meanwhile. */
export function freePort(): number {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(15_000, 32_000);
    try {
      if (drawn.has(port)) throw new Error(`Port ${port} has been drawn before.`);
      Bun.listen({ hostname: '127.0.0.1', port, exclusive: true, socket: { data: () => undefined } }).stop(
        true,
      );
      drawn.add(port);
      return port;
    } catch (error) {
      if (attempt === 100) throw error;
    }
  }
}
