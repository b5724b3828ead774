import type { JsonObject } from './json.ts';

/** Turns one reply, or each of its events, into a chat completion or chunk. */
export interface Translator {
  /** Whether the reply has begun reasoning of which only a part is sent. */
  readonly hidesReasoning: boolean;
  translate(event: JsonObject): JsonObject;
}

/** How a provider's API differs from OpenAI's chat, in which the chain speaks. */
export interface Dialect {
  /** Its own paths, by OpenAI's. */
  paths?: Readonly<Record<string, string>>;
  headers(key: string | undefined): Record<string, string>;
  body?(chat: JsonObject): JsonObject;
  /** A body that it may take, after it has refused this one in these words. */
  mend?(sent: object, refusal: string): JsonObject | undefined;
  replies?(): Translator;
}

export const openAi: Dialect = {
  headers: (key) => ({ ...(key && { authorization: `Bearer ${key}` }) }),
};

export function addressOf({ url, dialect }: { url: string; dialect: Dialect }, path: string): string {
  return url + (dialect.paths?.[path] ?? path);
}
