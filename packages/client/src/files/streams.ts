import type { Bytes } from '@mana/shared-crypto';

const BATCH_BYTES = 4 * 1024 * 1024;

/** `stop` runs when the reader cancels, which the generator would hear of only after its next step. */
export function streamOf(parts: AsyncGenerator<Bytes>, stop?: () => void): ReadableStream<Bytes> {
  return new ReadableStream(
    {
      async pull(stream) {
        const { done, value } = await parts.next();
        if (done) stream.close();
        else stream.enqueue(value);
      },
      cancel: stop,
    },
    { highWaterMark: 0 },
  );
}

/** A Blob of smaller ones, which a browser may keep on disk, so that the page never holds the whole. */
export async function blobOf(parts: AsyncIterable<Bytes>, type: string): Promise<Blob> {
  const blobs: Blob[] = [];
  let [batch, bytes]: [Bytes[], number] = [[], 0];
  for await (const part of parts) {
    batch.push(part);
    bytes += part.length;
    if (bytes < BATCH_BYTES) continue;
    blobs.push(new Blob(batch));
    [batch, bytes] = [[], 0];
  }
  return new Blob([...blobs, ...batch], { type });
}
