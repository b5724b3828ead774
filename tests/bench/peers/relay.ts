import { JSON_TYPE, STREAM_TYPE } from './model.ts';

function rewritten(event: string): string {
  if (event === 'data: [DONE]') return `${event}\n\n`;
  const chunk = JSON.parse(event.slice('data: '.length)) as { model: string };
  chunk.model = 'test/paid';
  return `data: ${JSON.stringify(chunk)}\n\n`;
}

/** The least that a gateway can do with a stream: parse each event, rename its model, and write once for each read. */
export async function relay(request: Request, upstreamUrl: string): Promise<Response> {
  const body = JSON.stringify(await request.json());
  const reply = await fetch(`${upstreamUrl}/v1/chat/completions`, {
    method: 'POST',
    headers: JSON_TYPE,
    body,
  });
  const [decoder, encoder] = [new TextDecoder(), new TextEncoder()];
  let rest = '';
  const rewrite = new TransformStream<Uint8Array, Uint8Array>({
    transform(bytes, stream) {
      const events = (rest + decoder.decode(bytes, { stream: true })).split('\n\n');
      rest = events.pop() ?? '';
      if (events.length > 0) stream.enqueue(encoder.encode(events.map(rewritten).join('')));
    },
  });
  return new Response(reply.body?.pipeThrough(rewrite), { headers: STREAM_TYPE });
}
