import { asObject } from '../providers/json.ts';

export interface Said {
  content: string;
  reasoning: string;
  refusal: string;
}

/** Where each type of part belongs. Its words are under `text`, or under the name of its type. */
const PLACES = new Map<unknown, keyof Said>([
  ['thinking', 'reasoning'],
  ['reasoning', 'reasoning'],
  ['reasoning_text', 'reasoning'],
  ['refusal', 'refusal'],
]);
const PLAIN: readonly unknown[] = ['text', 'output_text'];
/** Sealed thoughts, and Mistral's footnote marks. */
const WORDLESS: readonly unknown[] = ['redacted_thinking', 'reference'];
const MAX_DEPTH = 4;

/** Adds text, or a list of typed parts, to what was said. False where some of it has an unknown shape. */
export function addParts(said: Said, place: keyof Said, value: unknown, depth = 0): boolean {
  if (value === undefined || value === null) return true;
  if (typeof value === 'string') {
    said[place] += value;
    return true;
  }
  if (depth >= MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.every((part) => addParts(said, place, part, depth + 1));
  const part = asObject(value) ?? {};
  if (WORDLESS.includes(part.type)) return true;
  const own = PLAIN.includes(part.type) ? place : PLACES.get(part.type);
  const words = part.text ?? part[String(part.type)];
  // A stream may send a thought's signature in a part of its own.
  if (words === undefined) return own === 'reasoning' && 'signature' in part;
  return own !== undefined && addParts(said, own, words, depth + 1);
}
