import { asObject, asText, type JsonObject } from '../json.ts';

const KEPT = ['type', 'title', 'description', 'enum', 'const', 'required', 'default', '$ref'];
const BY_NAME = ['properties', '$defs', 'definitions'];
const LISTS = ['anyOf', 'oneOf', 'allOf'];
const DROPPED = ['$schema', '$id', 'additionalProperties'];
const FORMATS = /^(date-time|time|date|duration|email|hostname|uri|ipv4|ipv6|uuid)$/;

const isKept = (keyword: string, value: unknown): boolean =>
  KEPT.includes(keyword) ||
  (keyword === 'format' && FORMATS.test(asText(value) ?? '')) ||
  (keyword === 'minItems' && (value === 0 || value === 1));

/**
 * A JSON schema in the subset that Anthropic enforces: objects are closed, and other constraints become words in the
 * description. Undefined where it leaves keys or types open, which that subset cannot say.
 */
export function closedSchema(root: unknown): JsonObject | undefined {
  let isOpen = false;

  function close(given: unknown): JsonObject {
    const schema = asObject(given) ?? {};
    const closed: JsonObject = {};
    const hints: string[] = [];
    for (const [keyword, value] of Object.entries(schema)) {
      if (isKept(keyword, value)) closed[keyword] = value;
      else if (keyword === 'items') closed.items = close(value);
      else if (LISTS.includes(keyword) && Array.isArray(value)) {
        closed[keyword === 'oneOf' ? 'anyOf' : keyword] = value.map(close);
      } else if (BY_NAME.includes(keyword)) {
        const named = Object.entries(asObject(value) ?? {});
        closed[keyword] = Object.fromEntries(named.map(([name, part]) => [name, close(part)]));
      } else if (!DROPPED.includes(keyword)) hints.push(`${keyword}: ${JSON.stringify(value)}`);
    }
    if (hints.length > 0)
      closed.description = `${asText(schema.description) ?? ''} (${hints.join(', ')})`.trim();
    isOpen ||= !['type', 'enum', 'const', '$ref', ...LISTS].some((keyword) => keyword in closed);
    if ([schema.type].flat().includes('object')) {
      isOpen ||= (schema.additionalProperties ?? !schema.properties) !== false;
      closed.additionalProperties = false;
    }
    return closed;
  }

  const closed = close(root);
  return isOpen ? undefined : closed;
}
