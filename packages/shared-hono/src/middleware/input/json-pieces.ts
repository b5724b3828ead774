import type { Pace } from './give-way.ts';
import type { Path } from './json-check.ts';

/** Parsing this much takes a few milliseconds, however many values it holds. */
const PIECE_BYTES = 64 * 1024;
const [QUOTE, BACKSLASH, COMMA, LIST, LIST_END, OBJECT, OBJECT_END] = Buffer.from('"\\,[]{}');

const opens = (byte: number | undefined): boolean => byte === LIST || byte === OBJECT;
const closes = (byte: number | undefined): boolean => byte === LIST_END || byte === OBJECT_END;

function endOfString(json: Buffer, quote: number, until: number): number {
  let at = quote + 1;
  while (at < until && json[at] !== QUOTE) at += json[at] === BACKSLASH ? 2 : 1;
  return at;
}

/** The comma or bracket after as many whole members as fit into one piece, if any does. */
function endOfMembers(json: Buffer, from: number, pieceBytes: number): number | undefined {
  const until = Math.min(from + pieceBytes, json.length);
  let comma: number | undefined;
  for (let at = from, depth = 0; at < until; at++) {
    const byte = json[at];
    if (byte === QUOTE) at = endOfString(json, at, until);
    else if (opens(byte)) depth++;
    else if (closes(byte) && depth-- === 0) return at;
    else if (byte === COMMA && depth === 0) comma = at;
  }
  return comma;
}

/** The next comma or bracket outside a string, or else the end. */
function nextMark(json: Buffer, from: number): number {
  for (let at = from; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) at = endOfString(json, at, json.length);
    else if (byte === COMMA || opens(byte) || closes(byte)) return at;
  }
  return json.length;
}

/**
 * `JSON.parse` for a large text, with other callers served between its pieces. This only finds where to cut: all
 * that lies between the cuts is read by `JSON.parse`, and then passed through `check`, which must limit the depth.
 */
export async function parseInPieces(
  json: Buffer,
  check: (value: unknown, path: Path) => unknown,
  pace: Pace,
  pieceBytes = PIECE_BYTES,
): Promise<unknown> {
  let at = nextMark(json, 0);

  /**
   * Parses what lies from `from` to `at`, between `before` and `after`. A list or an object that opens at `at` is read
   * afterwards, and is an empty list until then.
   */
  async function parseFrom<T>(from: number, before = '', after = ''): Promise<T> {
    const ending = (opens(json[at]) ? '[]' : '') + after;
    const text = Buffer.concat([
      Buffer.from(before),
      json.subarray(from, at),
      Buffer.from(ending),
    ]).toString();
    if (pace.isDue) await pace.giveWay();
    const value: T = JSON.parse(text);
    if (pace.isDue) await pace.giveWay();
    return value;
  }

  async function addItems(list: unknown[], from: number, path: Path): Promise<number | undefined> {
    const items = await parseFrom<unknown[]>(from, '[', ']');
    for (const item of items) list.push(check(item, [...path, list.length]));
    return items.length > 0 ? list.length - 1 : undefined;
  }

  async function addFields(object: object, from: number, path: Path): Promise<string | undefined> {
    const fields = check(await parseFrom(from, '{', '}'), path) as object;
    // Not assigned, because a field may be named __proto__.
    Object.defineProperties(object, Object.getOwnPropertyDescriptors(fields));
    return Object.keys(fields).at(-1);
  }

  /** Reads the list or object that opens at `at`, and goes on to the mark behind it. */
  async function readLarge(path: Path): Promise<unknown> {
    const opening = at;
    const list = json[opening] === LIST ? ([] as unknown[]) : undefined;
    const whole = (list ?? {}) as Record<string | number, unknown>;
    do {
      const from = at + 1;
      at = endOfMembers(json, from, pieceBytes) ?? nextMark(json, from);
      if (pace.isDue) await pace.giveWay();
      const last = await (list ? addItems(list, from, path) : addFields(whole, from, path));
      const isAlone = from === opening + 1 && closes(json[at]);
      if (last === undefined && !isAlone) throw new SyntaxError('A comma stands alone.');
      if (last !== undefined && opens(json[at])) whole[last] = await readLarge([...path, last]);
    } while (json[at] === COMMA);

    if (json[at] !== (list ? LIST_END : OBJECT_END)) throw new SyntaxError('A bracket is not closed.');
    const behind = at + 1;
    at = nextMark(json, behind);
    // Only white space may follow.
    await parseFrom(behind, '[]');
    return whole;
  }

  const first = check(await parseFrom(0), []);
  const value = opens(json[at]) ? await readLarge([]) : first;
  if (at < json.length) throw new SyntaxError('Something follows the value.');
  return value;
}
