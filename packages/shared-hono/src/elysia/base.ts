import { isAppError } from '@mana/shared-errors';
import { Elysia, NotFoundError, ParseError, ValidationError } from 'elysia';
import { noSuchRoute } from '../middleware/errors/error-handler.ts';
import { fieldError } from '../middleware/input/field-error.ts';
import { JSON_TYPE, parseJson } from '../middleware/input/json-body.ts';
import { MIB, tooLarge, urlRefusal } from '../middleware/input/request-guard.ts';
import { requestIdFrom } from '../middleware/logs/request-id.ts';
import { refusalReply } from './reply.ts';

async function readAtMost(body: ReadableStream<Uint8Array> | null, limit: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > limit) throw tooLarge(limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function fromElysia(error: unknown, request: Request): unknown {
  if (error instanceof NotFoundError) return noSuchRoute(request.method, new URL(request.url).pathname);
  if (error instanceof ParseError)
    return isAppError(error.cause) ? error.cause : fieldError([], 'cannot be read');
  if (!(error instanceof ValidationError) || error.type === 'response') return error;
  const [problem] = error.all;
  return fieldError(problem?.path.split('/').filter(Boolean) ?? [], problem?.message ?? 'is not valid');
}

/**
 * Request ids, Mana's error body, and its limits on bodies and JSON, for the whole app. Use it first.
 *
 * @example
 * new Elysia().use(mana()).use(manaAuth()).get('/me', ({ userId }) => ({ userId }));
 */
export function mana({ bodyLimit = MIB }: { bodyLimit?: number } = {}): Elysia {
  const plugin = new Elysia({ name: 'mana' })
    .onRequest(({ request, set }) => {
      set.headers['x-request-id'] = requestIdFrom(request.headers);
      const refusal = urlRefusal(request.url);
      if (refusal) throw refusal;
      if (Number(request.headers.get('content-length')) > bodyLimit) throw tooLarge(bodyLimit);
    })
    .onParse({ as: 'global' }, async ({ request, contentType }) => {
      if (JSON_TYPE.test(contentType)) return parseJson(await readAtMost(request.body, bodyLimit));
      // Elysia reads the other types itself, so one of unknown length is measured on a copy.
      if (request.headers.has('transfer-encoding')) await readAtMost(request.clone().body, bodyLimit);
      return undefined;
    })
    .onError({ as: 'global' }, ({ error, code, request, set }) => {
      // A thrown status() is the app's own reply.
      if (typeof code === 'number') return undefined;
      const { status, body } = refusalReply(fromElysia(error, request), request, set.headers);
      set.status = status;
      return Response.json(body, { status });
    });
  return plugin as unknown as Elysia;
}
