/** Ends a server-sent event stream that breaks off with an error event, so that it cannot pass as complete. */
export function withErrorEvent(
  body: ReadableStream<Uint8Array>,
  errorBody: () => object,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  return new ReadableStream({
    async pull(stream) {
      const chunk = await reader.read().catch(() => undefined);
      if (chunk?.value) return stream.enqueue(chunk.value);
      if (chunk === undefined) {
        const event = `\n\ndata: ${JSON.stringify(errorBody())}\n\n`;
        stream.enqueue(new TextEncoder().encode(event));
      }
      stream.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
