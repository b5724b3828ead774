import { randomInt } from 'node:crypto';
import { isFree, tryToListen } from '@mana/shared-db/embedded';

// Above the ports that browsers refuse, and below those that Mana draws for its own Postgres.
const FIRST_PORT = 10_100;
const BLOCK_SIZE = 100;
const BLOCKS = 49;

const unused: number[] = [];
/** Kept, so that the claims last as long as the process or, in a test worker, the test file. */
const claims: Bun.TCPSocketListener[] = [];

/** A block belongs to whoever listens on its first port. Unlike a worker's id, that also holds between two runs. */
function claimBlock(): number[] {
  const offset = randomInt(BLOCKS);
  for (let step = 0; step < BLOCKS; step++) {
    const first = FIRST_PORT + ((offset + step) % BLOCKS) * BLOCK_SIZE;
    const claim = tryToListen(first);
    if (!claim) continue;
    claim.unref();
    claims.push(claim);
    return Array.from({ length: BLOCK_SIZE - 1 }, (_, index) => first + 1 + index);
  }
  throw new Error(`All ${BLOCKS} blocks of test ports from ${FIRST_PORT} on are taken.`);
}

/** A free loopback port that no other call gets, here or in another process. So it may be bound late, or never. */
export function freePort(): number {
  for (;;) {
    const port = unused.shift();
    if (port === undefined) unused.push(...claimBlock());
    else if (isFree(port)) return port;
  }
}
