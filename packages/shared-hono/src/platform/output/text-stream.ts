import { garbageWatch } from './garbage.ts';

/** A body that is produced as fast as it is read. A failure cuts the reply off, so it cannot pass for whole. */
export function byteStream(parts: AsyncGenerator<string | Uint8Array>): ReadableStream<Uint8Array> {
  const passed = garbageWatch();
  return new ReadableStream({
    async pull(controller) {
      let part = await parts.next();
      while (part.value === '') part = await parts.next();
      if (part.done) return controller.close();
      passed(part.value.length);
      controller.enqueue(typeof part.value === 'string' ? Buffer.from(part.value) : part.value);
    },
    async cancel() {
      await parts.return(undefined);
    },
  });
}

export const textStream: (parts: AsyncGenerator<string>) => ReadableStream<Uint8Array> = byteStream;

/** A JSON array, written a page at a time. */
export async function* jsonArray<T>(
  pages: AsyncIterable<T[]>,
  show: (item: T) => unknown = (item) => item,
): AsyncGenerator<string> {
  let opening = '[';
  for await (const page of pages) {
    if (page.length === 0) continue;
    yield opening + JSON.stringify(page.map((item) => show(item))).slice(1, -1);
    opening = ',';
  }
  yield opening === '[' ? '[]' : ']';
}
