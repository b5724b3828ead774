/** Ends a server-sent event stream that breaks off with an error event, so that it cannot pass as complete. */
export function withErrorEvent(
  body: ReadableStream<Uint8Array>,
  errorEvent: () => string,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  return new ReadableStream({
    async pull(stream) {
      const chunk = await reader.read().catch(() => undefined);
      if (chunk?.value) return stream.enqueue(chunk.value);
      if (chunk === undefined) stream.enqueue(new TextEncoder().encode(`\n\n${errorEvent()}`));
      stream.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
