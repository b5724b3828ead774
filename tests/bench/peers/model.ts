const SHARED = { id: 'chatcmpl-1', created: 1, model: 'model' };
/** Whatever was said, so that every call has one price. */
const usage = { prompt_tokens: 10, completion_tokens: 5, total_tokens: 15 };
const PACE_MS = 20;

export const JSON_TYPE = { 'content-type': 'application/json' };
export const STREAM_TYPE = { 'content-type': 'text/event-stream' };

const COMPLETION = JSON.stringify({
  ...SHARED,
  object: 'chat.completion',
  choices: [
    { index: 0, message: { role: 'assistant', content: 'Hello from the model.' }, finish_reason: 'stop' },
  ],
  usage,
});

const event = (fields: object): string =>
  `data: ${JSON.stringify({ ...SHARED, object: 'chat.completion.chunk', ...fields })}\n\n`;
const WORD = Buffer.from(
  event({ choices: [{ index: 0, delta: { content: ' word' }, finish_reason: null }] }),
);
const ENDING = Buffer.from(
  `${event({ choices: [{ index: 0, delta: {}, finish_reason: 'stop' }] })}${event({ choices: [], usage })}data: [DONE]\n\n`,
);

async function chunksAsked(request: Request): Promise<number> {
  const body = (await request.json()) as { max_tokens?: number; max_completion_tokens: number };
  return body.max_tokens ?? body.max_completion_tokens;
}

/** Answers at once, when it has the whole request. */
export async function answer(request: Request): Promise<Response> {
  await request.arrayBuffer();
  return new Response(COMPLETION, { headers: JSON_TYPE });
}

/** Streams with no pause between the chunks. */
export async function streamAtOnce(request: Request): Promise<Response> {
  let left = await chunksAsked(request);
  const body = new ReadableStream({
    pull(stream) {
      if (left-- > 0) return stream.enqueue(WORD);
      stream.enqueue(ENDING);
      stream.close();
    },
  });
  return new Response(body, { headers: STREAM_TYPE });
}

/** Streams its first chunk at once, and then 50 a second. */
export async function streamPaced(request: Request): Promise<Response> {
  let left = await chunksAsked(request);
  let timer: NodeJS.Timeout;
  const body = new ReadableStream({
    start(stream) {
      const next = (): void => {
        stream.enqueue(left > 0 ? WORD : ENDING);
        if (left-- > 0) return;
        clearInterval(timer);
        stream.close();
      };
      timer = setInterval(next, PACE_MS);
      next();
    },
    cancel: () => clearInterval(timer),
  });
  return new Response(body, { headers: STREAM_TYPE });
}
