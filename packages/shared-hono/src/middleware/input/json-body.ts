import { isUtf8 } from 'node:buffer';
import { AppError, isAppError, unwrap } from '@mana/shared-errors';
import type { Context } from 'hono';
import type { EndpointSpec } from '../../platform/openapi/annotations.ts';
import type { ManaVariables } from '../context.ts';
import { Pace } from './give-way.ts';
import { checkJson } from './json-check.ts';
import { parseInPieces } from './json-pieces.ts';
import { endedEarly, MIB } from './request-guard.ts';

export const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;

function notJson(): AppError {
  return new AppError('INVALID_FORMAT', 'The body is not valid JSON in UTF-8.');
}

function refuse(thrown: unknown): never {
  throw isAppError(thrown) ? thrown : notJson();
}

/** The same bytes, less a byte order mark. Checked first, they decode faster than with a strict decoder. */
function utf8Of(bytes: ArrayBuffer | Uint8Array): Buffer {
  const json =
    'buffer' in bytes ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : Buffer.from(bytes);
  if (!isUtf8(json)) throw notJson();
  return json[0] === 0xef && json[1] === 0xbb && json[2] === 0xbf ? json.subarray(3) : json;
}

/** Parses JSON that no recursion chokes on and, unless lenient, that Postgres can store; or throws a 400. */
export function parseJson(bytes: ArrayBuffer | Uint8Array, text?: EndpointSpec['text']): unknown {
  try {
    return checkJson(JSON.parse(utf8Of(bytes).toString()), text);
  } catch (thrown) {
    return refuse(thrown);
  }
}

/**
 * The request's JSON, checked as `endpoint` checks it. No body at all reads as `{}`. A token that was revoked while
 * the body arrived is refused.
 */
export async function readJsonBody(c: Context, text?: EndpointSpec['text']): Promise<unknown> {
  const bytes = await c.req.arrayBuffer().catch(() => {
    throw endedEarly();
  });
  const reauthenticate: ManaVariables['reauthenticate'] = c.get('reauthenticate');
  if (reauthenticate) unwrap(await reauthenticate());
  if (bytes.byteLength === 0) return {};
  if (!JSON_TYPE.test(c.req.header('content-type') ?? '')) {
    throw new AppError('INVALID_FORMAT', 'Send the body as JSON, with "Content-Type: application/json".');
  }
  if (bytes.byteLength <= MIB) return parseJson(bytes, text);
  return parseInPieces(utf8Of(bytes), (value, path) => checkJson(value, text, path), new Pace()).catch(
    refuse,
  );
}
