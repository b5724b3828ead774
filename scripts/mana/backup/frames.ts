import { createHash } from 'node:crypto';
import { pipeline, Readable } from 'node:stream';
import { createGunzip, createGzip } from 'node:zlib';
import { AppError } from '@mana/shared-errors';
import { garbageWatch } from '@mana/shared-hono';

// Format 1, which every later release must read. Inside gzip: the line "mana-backup 1", then frames.
// A frame is the line "<kind> <bytes> <digest>" and its payload. The digest is the SHA-256 of the digest
// before it, the kind and the payload, so nothing is acted on before it is known to be whole and in order.
const FORMAT = 1;
const FIRST_LINE = /^mana-backup (\d+)$/;
const FRAME_LINE = /^(manifest|table|rows|end) (\d{1,8}) ([0-9a-f]{64})$/;
const MAX_LINE_BYTES = 100;
const NEWLINE = 0x0a;

export interface Frame {
  kind: 'manifest' | 'table' | 'rows' | 'end';
  payload: Buffer;
}

export const damaged = (how: string): AppError =>
  new AppError('INVALID_FORMAT', `The backup is damaged: ${how}. Use another copy.`);

const notABackup = (): AppError => new AppError('INVALID_FORMAT', 'This is not a Mana backup.');

function digestOf(before: string, { kind, payload }: Frame): string {
  return createHash('sha256').update(before).update(kind).update(payload).digest('hex');
}

async function* encode(frames: AsyncIterable<Frame>): AsyncGenerator<Buffer> {
  yield Buffer.from(`mana-backup ${FORMAT}\n`);
  const passed = garbageWatch();
  let digest = '';
  for await (const frame of frames) {
    passed(frame.payload.length);
    digest = digestOf(digest, frame);
    yield Buffer.concat([Buffer.from(`${frame.kind} ${frame.payload.length} ${digest}\n`), frame.payload]);
  }
}

/** The bytes of a backup file. A failure of the frames' source is thrown to whoever reads them. */
export function packFrames(frames: AsyncIterable<Frame>): AsyncIterable<Buffer> {
  return pipeline(Readable.from(encode(frames), { objectMode: false }), createGzip(), () => undefined);
}

/** Hands out the unpacked file in the pieces asked for; fewer bytes than that mean that it has ended. */
class Unpacked {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(file: Readable) {
    this.#chunks = pipeline(file, createGunzip(), () => undefined)[Symbol.asyncIterator]();
  }

  async peek(bytes: number): Promise<Buffer> {
    const parts = [this.#rest];
    for (let have = this.#rest.length; have < bytes; ) {
      const { done, value } = await this.#chunks.next().catch((error: Error & { code?: string }) => {
        if (!error.code?.startsWith('Z_')) throw error;
        if (/header check/.test(error.message)) throw notABackup();
        throw damaged(error.code === 'Z_BUF_ERROR' ? 'it is cut short' : 'it does not unpack');
      });
      if (done) break;
      parts.push(value);
      have += value.length;
    }
    if (parts.length > 1) this.#rest = Buffer.concat(parts);
    return this.#rest.subarray(0, bytes);
  }

  async take(bytes: number): Promise<Buffer> {
    const taken = await this.peek(bytes);
    this.#rest = this.#rest.subarray(taken.length);
    return taken;
  }

  async line(): Promise<string> {
    const length = (await this.peek(MAX_LINE_BYTES)).indexOf(NEWLINE) + 1;
    return (await this.take(length)).toString().slice(0, -1);
  }
}

/** The frames of a backup file, each one checked. It ends without an error only if the file is whole. */
export async function* unpackFrames(file: Readable): AsyncGenerator<Frame, void> {
  const unpacked = new Unpacked(file);
  const [, format] = FIRST_LINE.exec(await unpacked.line()) ?? [];
  if (format === undefined) throw notABackup();
  if (Number(format) !== FORMAT) {
    throw new AppError('INVALID_FORMAT', `The backup has format ${format}: restore it with a newer release.`);
  }
  const passed = garbageWatch();
  for (let digest = ''; ; ) {
    const [, kind, bytes, expected] = FRAME_LINE.exec(await unpacked.line()) ?? [];
    if (kind === undefined) throw damaged('a part is missing');
    const frame = { kind: kind as Frame['kind'], payload: await unpacked.take(Number(bytes)) };
    digest = digestOf(digest, frame);
    if (digest !== expected) throw damaged('a checksum does not match');
    if (kind === 'end') break;
    passed(frame.payload.length);
    yield frame;
  }
  if ((await unpacked.peek(1)).length > 0) throw damaged('something follows its end');
}
