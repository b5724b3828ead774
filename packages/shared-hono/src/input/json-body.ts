import { AppError, unwrap } from '@mana/shared-errors';
import type { Context } from 'hono';
import type { ManaVariables } from '../context.ts';
import { fieldError } from './field-error.ts';
import { endedEarly } from './request-guard.ts';

export const MAX_JSON_DEPTH = 64;

export const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
// In valid UTF-8 JSON, a NUL or a lone surrogate can only be written as an escape.
const SUSPECT_ESCAPE = /\\u(0000|d[89a-f])/i;
const utf8 = new TextDecoder('utf-8', { fatal: true });

type Path = (string | number)[];

function checkText(text: string, path: Path): void {
  if (text.includes('\0')) throw fieldError(path, 'must not contain a NUL character');
  if (!text.isWellFormed()) throw fieldError(path, 'must not contain a lone surrogate');
}

function checkValue(value: unknown, path: Path, withText: boolean): void {
  if (typeof value === 'string') {
    if (withText) checkText(value, path);
  } else if (typeof value === 'number') {
    if (!Number.isFinite(value)) throw fieldError(path, 'must be a finite number');
  } else if (typeof value === 'object' && value !== null) {
    if (path.length >= MAX_JSON_DEPTH) {
      throw fieldError(path.slice(0, 1), `is nested deeper than ${MAX_JSON_DEPTH} levels`);
    }
    for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
      if (withText && typeof key === 'string') checkText(key, path);
      path.push(key);
      checkValue((value as Record<string | number, unknown>)[key], path, withText);
      path.pop();
    }
  }
}

/** Parses JSON that Postgres can store and that no recursion chokes on, or throws a 400. */
export function parseJson(bytes: ArrayBuffer | Uint8Array): unknown {
  let text: string;
  let value: unknown;
  try {
    text = utf8.decode(bytes);
    value = JSON.parse(text);
  } catch {
    throw new AppError('INVALID_FORMAT', 'The body is not valid JSON in UTF-8.');
  }
  checkValue(value, [], SUSPECT_ESCAPE.test(text));
  return value;
}

/** The request's JSON. No body at all reads as `{}`. A token that was revoked while it arrived is refused. */
export async function readJsonBody(c: Context): Promise<unknown> {
  let bytes: ArrayBuffer;
  try {
    bytes = await c.req.arrayBuffer();
  } catch {
    throw endedEarly();
  }
  const reauthenticate: ManaVariables['reauthenticate'] = c.get('reauthenticate');
  const admitted = reauthenticate?.();
  if (admitted) unwrap(admitted instanceof Promise ? await admitted : admitted);
  if (bytes.byteLength === 0) return {};
  if (!JSON_TYPE.test(c.req.raw.headers.get('content-type') ?? '')) {
    throw new AppError('INVALID_FORMAT', 'Send the body as JSON, with "Content-Type: application/json".');
  }
  return parseJson(bytes);
}
