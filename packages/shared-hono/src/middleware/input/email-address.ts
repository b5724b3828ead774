import { normalizeEmail } from '@mana/shared-errors';
import { z } from 'zod';

// Before the @ is what RFC 5322 takes without quotes, less what mail servers may read as another address: % and !
// are routes, and =? opens an encoded word.
const ADDRESS =
  /^(?!.*=\?)[\w#$&'*+/=?^`{|}~-]+(?:\.[\w#$&'*+/=?^`{|}~-]+)*@(?:[a-z\d][a-z\d-]*\.)+(?:[a-z]{2,}|xn--[a-z\d-]+)$/;

function faultOf(address: string): string {
  if (/^[^@]*\P{ASCII}/u.test(address)) return ', with no accents or other scripts before the @';
  return /^[^@]*([%!]|=\?)/.test(address) ? ', with no %, ! or =? before the @' : '';
}

/** An e-mail address in any spelling, which comes out in that of `normalizeEmail`. */
export const emailAddress: z.ZodString = z
  .string()
  .overwrite(normalizeEmail)
  .max(254)
  .refine((address) => ADDRESS.test(address), {
    error: ({ input }) => `must be an e-mail address${faultOf(String(input).slice(0, 254))}`,
  })
  .meta({ format: 'email' });
