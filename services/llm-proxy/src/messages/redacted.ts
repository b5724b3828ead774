import { asText, type JsonObject, parseObject } from '../providers/json.ts';

/** A `redacted_thinking` block has only `data`, and another vendor's reasoning needs its format and id back too. */
export function packRedacted({ data, format, id }: JsonObject): string {
  const isAnthropics = asText(format)?.startsWith('anthropic') ?? true;
  return isAnthropics ? (asText(data) ?? '') : JSON.stringify({ data, format, id });
}

export function unpackRedacted(packed: string): JsonObject {
  const given: JsonObject = (packed.startsWith('{') && parseObject(packed)) || { data: packed };
  const [data, format, id] = [given.data, given.format, given.id].map((value) =>
    asText(value)?.toWellFormed(),
  );
  return { type: 'reasoning.encrypted', data, format, id };
}
