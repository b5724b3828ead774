import { byteStream } from '@mana/shared-hono';

export interface HeldBody {
  body: ReadableStream<Uint8Array>;
  /** Sends the rest. */
  release(): void;
}

/** A request body that sends its first bytes and then waits, so that a test can act in the middle of an upload. */
export function heldBody(bytes: Uint8Array, sentFirst: number): HeldBody {
  const { promise: released, resolve: release } = Promise.withResolvers<void>();
  async function* parts(): AsyncGenerator<Uint8Array> {
    yield bytes.subarray(0, sentFirst);
    await released;
    yield bytes.subarray(sentFirst);
  }
  return { body: byteStream(parts()), release };
}
