import { measureJsonb } from '@mana/shared-db';
import { fieldError } from '@mana/shared-hono';
import type { Context } from 'hono';
import { z } from 'zod';

export const DAY_MS = 86_400_000;

const MAX_METADATA_BYTES = 4096;
const MAX_KEY_LENGTH = 255;

export const id = z.string().min(1).max(128);
export const appId = z.string().min(1).max(100);
export const description = z.string().min(1).max(500);
export const reference = z.string().min(1).max(MAX_KEY_LENGTH);
export const idempotencyKey = reference.optional();

export const metadata = z
  .record(z.string().max(200), z.unknown())
  .refine(
    (value) => measureJsonb(value).bytes <= MAX_METADATA_BYTES,
    `must be at most ${MAX_METADATA_BYTES} bytes as JSON`,
  )
  .nullish();

/** A number in a query string. */
export function wholeNumber(min: number, max: number): z.ZodType<number, unknown> {
  return z.coerce.number().int().min(min).max(max);
}

/** A page of a short list. */
export const listQuery = z.object({
  limit: wholeNumber(1, 1000).default(100),
  offset: wholeNumber(0, 100_000).default(0),
});

/** The body of a write that has no parameters. */
export const keyOnly = z.object({ idempotencyKey });

/** The request's idempotency key, from its body or its `Idempotency-Key` header. */
export function keyOf(c: Context, body: { idempotencyKey?: string }): string | undefined {
  const header = c.req.raw.headers.get('idempotency-key');
  if (header === null) return body.idempotencyKey;
  if (header === '' || header.length > MAX_KEY_LENGTH) {
    throw fieldError('Idempotency-Key', `must have 1 to ${MAX_KEY_LENGTH} characters`);
  }
  if (body.idempotencyKey !== undefined && body.idempotencyKey !== header) {
    throw fieldError('idempotencyKey', 'differs from the Idempotency-Key header');
  }
  return header;
}
