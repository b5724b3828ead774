import { AppError } from '@mana/shared-errors';
import { givingWay, MIB } from '@mana/shared-hono';
import type { MiddlewareHandler } from 'hono';

/** Each takes a byte at least, so a body of 1 MiB never has too many. A long agent's session has some thousands. */
export const MAX_VALUES = MIB;

const [QUOTE, BACKSLASH, COMMA, COLON, BRACKET, BRACE] = Buffer.from('"\\,:[{');

/** Counts by the marks that come before each value or name, without building any. */
function hasTooManyValues(json: Uint8Array): boolean {
  let count = 0;
  for (let at = 0; at < json.length && count <= MAX_VALUES; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      for (at++; at < json.length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
    } else if (byte === COMMA || byte === COLON || byte === BRACKET || byte === BRACE) count++;
  }
  return count > MAX_VALUES;
}

/** Parsing cannot be interrupted, and 20 MiB of tiny values would hold up all other callers for seconds. */
export function valueLimit(): MiddlewareHandler {
  return async (c, next) => {
    // The route itself tells of a body that ended early.
    const body = await c.req.arrayBuffer().catch(() => undefined);
    if (
      body &&
      body.byteLength > MAX_VALUES &&
      (await givingWay(() => hasTooManyValues(new Uint8Array(body))))
    ) {
      const message = `The body holds more than the limit of ${MAX_VALUES} JSON values and field names.`;
      throw new AppError('PAYLOAD_TOO_LARGE', message, { details: { maxValues: MAX_VALUES } });
    }
    return next();
  };
}
