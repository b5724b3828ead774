import { isImportedId, since1970 } from '@mana/shared-hono';
import { z } from 'zod';
import { field, line } from '../fields.ts';
import { MAX_LINKS } from '../google/links.ts';
import { readImportedHash } from '../passwords/imported-hashes.ts';

export const MAX_BATCH = 500;

const time = z.iso.datetime().check(since1970);

export const googleLink = z.object({ sub: line(1, 255), email: field.email.optional() });

export const totpSecret = z.string().regex(/^[A-Z2-7]{16,208}$/, 'must be base32 without padding');

export const person = z.object({
  id: z.string().refine(isImportedId, 'must be a UUID in lower case'),
  email: field.email,
  name: field.name.default(''),
  emailVerified: z.boolean().default(false),
  createdAt: time.optional(),
  passwordHash: z
    .string()
    .refine((hash) => readImportedHash(hash).ok, 'must be a bcrypt, argon2 or Firebase hash of bearable cost')
    .optional(),
  ban: z.object({ reason: line(0, 500).optional(), until: time.optional() }).optional(),
  google: z.array(googleLink).max(MAX_LINKS).default([]),
  totpSecret: totpSecret.optional(),
});

export type Person = z.output<typeof person>;

export const batch = z.object({
  users: z
    .array(person)
    .max(MAX_BATCH)
    .refine((people) => new Set(people.map(({ id }) => id)).size === people.length, 'must not repeat an id'),
  dryRun: z.boolean().default(false),
});

export type Batch = z.output<typeof batch>;

const result = z.object({
  /** `completed`: an earlier import made the account, and this one has added to it. */
  outcome: z.enum(['imported', 'completed', 'present', 'address_taken', 'erased']),
  /** What was left out, and why. */
  notes: z.array(z.string()),
});

export type ImportResult = z.output<typeof result>;

/** In the order of the request. */
export const batchReply = z.object({ results: z.array(result) });
