import { crc32, deflateSync } from 'node:zlib';

const SIDE = 32;

function chunk(type: string, data: Buffer): Buffer {
  const framed = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  framed.writeUInt32BE(data.length);
  framed.writeUInt32BE(crc32(framed.subarray(4, -4)), framed.length - 4);
  return framed;
}

/** A small PNG that browsers show, whose colours follow from the text. */
export function pngOf(text: string): Buffer<ArrayBuffer> {
  const hash = crc32(text);
  const rows = Array.from({ length: SIDE }, (_row, y) => [
    0,
    ...Array.from({ length: SIDE }, (_pixel, x) => [
      (hash & 127) + x * 4,
      ((hash >> 8) & 127) + y * 4,
      hash >> 16,
    ]),
  ]);
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', Buffer.from([0, 0, 0, SIDE, 0, 0, 0, SIDE, 8, 2, 0, 0, 0])),
    chunk('IDAT', deflateSync(Buffer.from(rows.flat(2)))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}
