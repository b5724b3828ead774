import { AppError } from '@mana/shared-errors';
import { endedEarly, garbageWatch, untilAborted } from '@mana/shared-hono';

/** A silent upload must not keep its share of the quota for ever. */
const SILENCE_MS = 60_000;

async function nextChunk(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Uint8Array | undefined> {
  const silence = new AbortController();
  const timer = setTimeout(() => silence.abort(), SILENCE_MS);
  try {
    return (await untilAborted(reader.read(), silence.signal)).value;
  } catch {
    if (!silence.signal.aborted) throw endedEarly();
    throw new AppError('INVALID_FORMAT', `The body stopped coming for ${SILENCE_MS / 1000} seconds.`);
  } finally {
    clearTimeout(timer);
  }
}

/** Cuts a body into pieces. Two buffers take turns, so a piece is good only until the one after next is asked for. */
export async function* piecesOf(
  body: ReadableStream<Uint8Array> | null,
  pieceBytes: number,
): AsyncGenerator<Uint8Array> {
  if (!body) return;
  const reader = body.getReader();
  const passed = garbageWatch();
  let piece = Buffer.allocUnsafe(pieceBytes);
  let spare: typeof piece | undefined;
  let filled = 0;
  try {
    for (let chunk = await nextChunk(reader); chunk; chunk = await nextChunk(reader)) {
      for (let taken = 0; taken < chunk.length; ) {
        const part = chunk.subarray(taken, taken + pieceBytes - filled);
        piece.set(part, filled);
        taken += part.length;
        filled += part.length;
        if (filled < pieceBytes) continue;
        passed(piece.length);
        yield piece;
        [piece, spare, filled] = [spare ?? Buffer.allocUnsafe(pieceBytes), piece, 0];
      }
    }
    if (filled > 0) yield piece.subarray(0, filled);
  } finally {
    reader.cancel().catch(() => undefined);
  }
}
