import type { EndpointSpec } from '../../platform/openapi/annotations.ts';
import { fieldError } from './field-error.ts';

const MAX_JSON_DEPTH = 64;

export type Path = (string | number)[];
type Parts = Record<string | number, unknown>;

function storable(text: string, path: Path): string {
  if (text.includes('\0')) throw fieldError(path, 'must not contain a NUL character');
  if (!text.isWellFormed()) throw fieldError(path, 'must not contain a lone surrogate');
  return text;
}

const wellFormed = (text: string): string => text.toWellFormed();

function checkPart(parts: Parts, key: string | number, path: Path, checkText: typeof storable): void {
  const name = typeof key === 'string' ? checkText(key, path) : key;
  const given = parts[key];
  path.push(name);
  const part = checkValue(given, path, checkText);
  path.pop();
  if (name !== key) delete parts[key];
  if (name !== key || part !== given) parts[name] = part;
}

function checkValue(value: unknown, path: Path, checkText: typeof storable): unknown {
  if (typeof value === 'string') return checkText(value, path);
  if (typeof value === 'number' && !Number.isFinite(value)) throw fieldError(path, 'must be a finite number');
  if (typeof value !== 'object' || value === null) return value;
  if (path.length >= MAX_JSON_DEPTH) {
    throw fieldError(path.slice(0, 1), `is nested deeper than ${MAX_JSON_DEPTH} levels`);
  }
  const parts = value as Parts;
  if (Array.isArray(value)) for (let at = 0; at < value.length; at++) checkPart(parts, at, path, checkText);
  else for (const key in parts) checkPart(parts, key, path, checkText);
  return value;
}

/**
 * Gives back JSON that no recursion chokes on and, unless lenient, that Postgres can store; or throws a 400.
 * `path` is its place, where it is part of a larger value.
 */
export function checkJson(value: unknown, text?: EndpointSpec['text'], path: Path = []): unknown {
  return checkValue(value, path, text === 'lenient' ? wellFormed : storable);
}
