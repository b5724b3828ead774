const EXPONENT = /\de[+-]\d/;

/**
 * A value as JSON, and the bytes to count against a limit. Postgres gives 1e300 back with all its digits, so
 * they count: else a small value could make a huge reply.
 *
 * @example
 * const { json, bytes } = measureJsonb(data);
 */
export function measureJsonb(value: object): { json: string; bytes: number } {
  const json = JSON.stringify(value);
  let bytes = Buffer.byteLength(json);
  // Few values have such a number, and only they pay for the walk.
  if (EXPONENT.test(json)) {
    JSON.stringify(value, (_key, part: unknown) => {
      if (typeof part === 'number') bytes += Math.abs(Number(String(part).split('e')[1] ?? 0));
      return part;
    });
  }
  return { json, bytes };
}
