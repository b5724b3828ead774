import { giveWay } from '@mana/shared-hono';

/** In characters. Writing this much takes a few milliseconds. */
const PIECE = 512 * 1024;
const PART = 4 * PIECE;

/** What is left of `room` after the value's text, roughly. It stops counting below zero. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'string') return room - value.length;
  let left = room - 8;
  if (typeof value !== 'object' || value === null) return left;
  for (const part of Array.isArray(value) ? value : Object.values(value)) {
    if (left < 0) break;
    left = roomAfter(part, left);
  }
  return left;
}

function* piecesOf(value: unknown): Generator<string> {
  if (roomAfter(value, PIECE) >= 0) yield JSON.stringify(value);
  else if (typeof value === 'string') {
    yield '"';
    // A character that is cut in two becomes two escapes, which a reader joins again.
    for (let at = 0; at < value.length; at += PIECE)
      yield JSON.stringify(value.slice(at, at + PIECE)).slice(1, -1);
    yield '"';
  } else if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) {
      yield index === 0 ? '[' : ',';
      yield* piecesOf(item ?? null);
    }
    yield ']';
  } else {
    const fields = Object.entries(Object(value)).filter(([, part]) => part !== undefined);
    for (const [index, [name, part]] of fields.entries()) {
      yield `${index === 0 ? '{' : ','}${JSON.stringify(name)}:`;
      yield* piecesOf(part);
    }
    yield '}';
  }
}

/** Some pieces' worth of the text, or undefined after its end. */
function nextPart(pieces: Generator<string>): Blob | undefined {
  let text = '';
  for (let piece = pieces.next(); !piece.done; piece = pieces.next()) {
    text += piece.value;
    if (text.length >= PART) break;
  }
  return text ? new Blob([text]) : undefined;
}

/** `JSON.stringify` for plain data, of which a large one is written in parts, with other callers served between them. */
export async function jsonText(body: object): Promise<string | Blob> {
  if (roomAfter(body, PIECE) >= 0) return JSON.stringify(body);
  const pieces = piecesOf(body);
  const parts: Blob[] = [];
  for (let part = nextPart(pieces); part; part = nextPart(pieces)) {
    parts.push(part);
    await giveWay();
  }
  return new Blob(parts);
}
