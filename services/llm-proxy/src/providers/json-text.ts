import { Pace } from '@mana/shared-hono';
import type { JsonObject } from './json.ts';

/** In characters. Writing this much takes a few milliseconds. */
const PIECE = 512 * 1024;

/** What is left of `room` after the value's text, roughly. It stops counting below zero. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'string') return room - value.length;
  let left = room - 8;
  if (typeof value !== 'object' || value === null) return left;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && left >= 0; at++) left = roomAfter(value[at], left);
    return left;
  }
  for (const name in value) {
    left = roomAfter((value as JsonObject)[name], left - name.length);
    if (left < 0) break;
  }
  return left;
}

/** As many items in each piece as fit. */
function* piecesOfList(list: unknown[]): Generator<string> {
  for (let from = 0, to = 0; from < list.length; from = to) {
    yield from === 0 ? '[' : ',';
    for (let room = PIECE; to < list.length; to++) {
      room = roomAfter(list[to], room);
      if (room < 0) break;
    }
    if (to > from) yield JSON.stringify(list.slice(from, to)).slice(1, -1);
    else yield* piecesOf(list[to++]);
  }
  yield ']';
}

function* piecesOfObject(object: JsonObject): Generator<string> {
  yield '{';
  let comma = '';
  for (const name in object) {
    if (object[name] === undefined) continue;
    yield `${comma}${JSON.stringify(name)}:`;
    yield* piecesOf(object[name]);
    comma = ',';
  }
  yield '}';
}

function* piecesOf(value: unknown): Generator<string> {
  if (roomAfter(value, PIECE) >= 0) yield JSON.stringify(value);
  else if (typeof value === 'string') {
    yield '"';
    // A character that is cut in two becomes two escapes, which a reader joins again.
    for (let at = 0; at < value.length; at += PIECE)
      yield JSON.stringify(value.slice(at, at + PIECE)).slice(1, -1);
    yield '"';
  } else yield* Array.isArray(value) ? piecesOfList(value) : piecesOfObject(value as JsonObject);
}

/**
 * `JSON.stringify` for plain data, of which a large one is written in pieces, with other callers served between them.
 * It gives bytes, because a call keeps its body until the provider answers, and a string can take twice the room.
 */
export async function jsonText(body: object): Promise<Blob> {
  if (roomAfter(body, PIECE) >= 0) return new Blob([JSON.stringify(body)]);
  const pace = new Pace();
  const parts: Blob[] = [];
  let text = '';
  for (const piece of piecesOf(body)) {
    text += piece;
    if (text.length >= PIECE) {
      parts.push(new Blob([text]));
      text = '';
    }
    if (pace.isDue) await pace.giveWay();
  }
  return new Blob([...parts, text]);
}
