import { garbageWatch } from '../output/garbage.ts';
import type { CallInit } from './connection.ts';

export interface LentBody {
  /** The call, for one more try. */
  next(): CallInit;
  /** Whether a try has read from a stream, which then cannot be sent again. */
  isSpent(): boolean;
}

/** `fetch` cancels its body when it fails, even unread, so each try gets a stream of its own. */
export function lendBody(init: CallInit): LentBody {
  const { body } = init;
  if (!(body instanceof ReadableStream)) return { next: () => init, isSpent: () => false };
  const passed = garbageWatch();
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const source: UnderlyingDefaultSource<Uint8Array> = {
    async pull(stream) {
      reader ??= body.getReader();
      const { done, value } = await reader.read();
      if (done) return stream.close();
      passed(value.length);
      stream.enqueue(value);
    },
    cancel: (reason) => reader?.cancel(reason),
  };
  return {
    next: () => ({ ...init, body: new ReadableStream(source, { highWaterMark: 0 }) }),
    isSpent: () => reader !== undefined,
  };
}
