import { type Json, serve, type TestServer } from './http.ts';
import { pngOf } from './png.ts';

const OPENAI_FIELDS = [
  'model',
  'prompt',
  'n',
  'size',
  'quality',
  'background',
  'moderation',
  'output_format',
  'output_compression',
  'image',
];
const OPENAI_SIZES = [undefined, 'auto', '1024x1024', '1536x1024', '1024x1536'];

export interface ImageServer extends TestServer {
  baseUrl: string;
  /** The bodies of those that it took, and so bills. */
  requests: Json[];
  /** Queues what happens for one request each: a reply is sent instead, and a promise is awaited first. */
  next(...scripts: (Response | Promise<unknown>)[]): void;
}

export function imageError(message: string, fields: { code?: string; param?: string }): Response {
  return Response.json({ error: { message, type: 'invalid_request_error', ...fields } }, { status: 400 });
}

function refusalOf(body: Json): Response | undefined {
  const param = Object.keys(body).find((field) => !OPENAI_FIELDS.includes(field));
  if (param) return imageError(`Unknown parameter: '${param}'.`, { code: 'unknown_parameter', param });
  return OPENAI_SIZES.includes(body.size) ? undefined : imageError('Invalid size.', { param: 'size' });
}

/** OpenAI's GPT image models, which give base64, or a local server that takes anything and gives links. */
export function startImageServer(kind: 'openai' | 'local' = 'openai'): ImageServer {
  const requests: Json[] = [];
  const queued: (Response | Promise<unknown>)[] = [];
  const server = serve(async (request) => {
    const { pathname, searchParams, origin } = new URL(request.url);
    if (pathname === '/generated') return new Response(pngOf(String(searchParams.get('of'))));
    if (!/^\/v1\/images\/(generations|edits)$/.test(pathname))
      return new Response('Not found', { status: 404 });
    const body: Json = pathname.endsWith('edits')
      ? Object.fromEntries(await request.formData())
      : await request.json();
    const refusal = kind === 'openai' && refusalOf(body);
    if (refusal) return refusal;
    const script = queued.shift();
    if (script instanceof Response) return script;
    requests.push(body);
    await script;
    const data = Array.from({ length: Number(body.n ?? 1) }, (_, index) =>
      kind === 'openai'
        ? { b64_json: pngOf(body.prompt + index).toString('base64') }
        : { url: `${origin}/generated?of=${encodeURIComponent(body.prompt + index)}` },
    );
    return Response.json({ created: 1, data });
  });
  return {
    ...server,
    baseUrl: `${server.url}/v1`,
    requests,
    next: (...scripts) => void queued.push(...scripts),
  };
}
