import { AppError, unwrap } from '@mana/shared-errors';
import type { Context } from 'hono';
import type { EndpointSpec } from '../../platform/openapi/annotations.ts';
import type { ManaVariables } from '../context.ts';
import { fieldError } from './field-error.ts';
import { givingWay } from './give-way.ts';
import { endedEarly } from './request-guard.ts';

export const MAX_JSON_DEPTH = 64;

export const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
const utf8 = new TextDecoder('utf-8', { fatal: true });

type Path = (string | number)[];

function notJson(): AppError {
  return new AppError('INVALID_FORMAT', 'The body is not valid JSON in UTF-8.');
}

function storable(text: string, path: Path): string {
  if (text.includes('\0')) throw fieldError(path, 'must not contain a NUL character');
  if (!text.isWellFormed()) throw fieldError(path, 'must not contain a lone surrogate');
  return text;
}

function checkValue(value: unknown, path: Path, checkText: typeof storable): unknown {
  if (typeof value === 'string') return checkText(value, path);
  if (typeof value === 'number' && !Number.isFinite(value)) throw fieldError(path, 'must be a finite number');
  if (typeof value !== 'object' || value === null) return value;
  if (path.length >= MAX_JSON_DEPTH) {
    throw fieldError(path.slice(0, 1), `is nested deeper than ${MAX_JSON_DEPTH} levels`);
  }
  const parts = value as Record<string | number, unknown>;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const name = typeof key === 'string' ? checkText(key, path) : key;
    path.push(name);
    const part = checkValue(parts[key], path, checkText);
    path.pop();
    if (name !== key) delete parts[key];
    if (part !== parts[name]) parts[name] = part;
  }
  return value;
}

/** Gives back JSON that no recursion chokes on and, unless lenient, that Postgres can store; or throws a 400. */
export function checkJson(value: unknown, text?: EndpointSpec['text']): unknown {
  return checkValue(value, [], text === 'lenient' ? (given) => given.toWellFormed() : storable);
}

function orNotJson<T>(read: () => T): T {
  try {
    return read();
  } catch {
    throw notJson();
  }
}

/** Parses JSON that Postgres can store and that no recursion chokes on, or throws a 400. */
export function parseJson(bytes: ArrayBuffer | Uint8Array): unknown {
  return checkJson(orNotJson(() => JSON.parse(utf8.decode(bytes))));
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
  const json = await givingWay(() => orNotJson(() => utf8.decode(bytes)));
  const value: unknown = await givingWay(() => orNotJson(() => JSON.parse(json)));
  return givingWay(() => checkJson(value, text));
}
