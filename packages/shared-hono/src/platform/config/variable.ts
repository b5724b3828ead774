import { z } from 'zod';

const TRUE_WORDS = ['true', '1', 'yes', 'on'];
const FALSE_WORDS = ['false', '0', 'no', 'off'];

function urlWith(protocols: readonly string[]): z.ZodString {
  const starts = protocols.map((protocol) => `${protocol}://`);
  const startsWell = (text: string): boolean => starts.some((start) => text.toLowerCase().startsWith(start));
  const problemOf = (text: string): string =>
    startsWell(text) && text.includes('@')
      ? 'is not a valid URL. In its password, write # as %23, / as %2F and ? as %3F'
      : `must be a URL that starts with ${starts.join(' or ')}`;
  return z.string().refine((text) => URL.canParse(text) && startsWell(text), {
    error: ({ input }) => problemOf(String(input)),
  });
}

/** Schemas for the kinds of value that variables hold. Messages never repeat the value: it may be secret. */
export const variable = {
  boolean: (): z.ZodType<boolean, string> =>
    z.stringbool({ truthy: TRUE_WORDS, falsy: FALSE_WORDS, error: 'must be true or false' }),

  integer: (min: number, max: number): z.ZodType<number, string> =>
    z
      .string()
      .refine(
        (text) => /^-?\d+$/.test(text) && Number(text) >= min && Number(text) <= max,
        `must be a whole number from ${min} to ${max}`,
      )
      .transform(Number),

  /** An http or https URL, without its trailing slash. */
  url: (): z.ZodType<string, string> =>
    urlWith(['http', 'https']).transform((url) => url.replace(/\/+$/, '')),

  postgresUrl: (): z.ZodType<string, string> => urlWith(['postgres', 'postgresql']),

  redisUrl: (): z.ZodType<string, string> => urlWith(['redis', 'rediss']),

  secret: (): z.ZodType<string, string> =>
    z
      .string()
      .refine(
        (text) => text.length >= 32 && new Set(text).size >= 8,
        'is too weak: use at least 32 random characters, such as the output of `openssl rand -hex 32`',
      ),

  /** A comma list. */
  list: <T>(item: z.ZodType<T, string>): z.ZodType<T[], string> =>
    z
      .string()
      .transform((text) => text.split(',').flatMap((part) => part.trim() || []))
      .pipe(z.array(item).min(1, 'must name at least one value')),
};
