import { expect, test } from 'bun:test';
import { hash, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import {
  FILE_CHUNK_BYTES as CHUNK,
  decryptFile,
  encryptFile,
  generateMasterKey,
  importMasterKey,
  newFileHeader,
  openFileHeader,
  sealedFilePart,
  sealedFileSize,
  sealFileHeader,
  wrapValue,
} from './index.ts';

const joined = async (parts) => Buffer.concat(await Array.fromAsync(parts));
const headerFor = ({ length: size }) => newFileHeader({ size, name: null, type: 'a/b' });
const seal = (header, plain) => joined(encryptFile(header, new Blob([plain])));
const FAILS = { code: 'DECRYPTION_FAILED' };

test("the manual's vector, which was made with OpenSSL's AES-GCM", async () => {
  const masterKey = await importMasterKey(Uint8Array.from({ length: 32 }, (_, index) => 255 - index));
  const envelope =
    'enc:2:33987b0e688a583bc3132d9b.AAECAwQFBgcICQoL.rLCfZ5bGf2Cyos4vSZcCxs6fwDuysWAYe1BfA9r4wSn3EZ4N+/vFSeuBHaCP6Cd3Uqg4SFQ09IPOhlep8lSJPCftiJ2zNo29PNisqfEds9ORwZgtj8MSxxa617888rpTutwwmB2DzDBETnwzgUgg+KxTHier1Rpa5hxYGqe4+tV5';
  const header = await openFileHeader(envelope, masterKey, 'memo');
  expect(header).toMatchObject({ size: 65_538, name: 'a.txt', type: 'text/plain' });
  const sealed = await seal(header, Buffer.alloc(65_538, 'a'));
  expect(hash('sha256', sealed)).toBe('df30df6ddcc3f501e163e2f0238b082aec4d64ec40fba9be87cc632a80798284');
  expect(sealed.subarray(-18).toString('hex')).toBe('096c57e953301c88cff5232a0f1ce88a3c2e');
  expect((await seal({ ...header, size: 0 }, '')).toString('hex')).toBe('367ef8288831557408e102950a16e26a');
});

test('any part opens from its own chunks, however they arrive', async () => {
  const source = randomBytes(10 * CHUNK);
  const nearEdge = fc
    .tuple(fc.nat(9), fc.constantFrom(0, 1, 500, CHUNK - 1))
    .map(([chunks, bytes]) => chunks * CHUNK + bytes);
  const places = fc.uniqueArray(nearEdge, { minLength: 2, maxLength: 3 });
  const opens = async (given, step) => {
    const [start, end, size = end] = given.toSorted((a, b) => a - b);
    const plain = source.subarray(0, size);
    const header = headerFor(plain);
    const sealed = await seal(header, plain);
    expect(sealed.length).toBe(sealedFileSize(size));
    const stored = sealedFilePart(header, { start, end });
    expect(stored.end - stored.start).toBeLessThan(end - start + 2 * CHUNK + 160);
    const arriving = [];
    for (let at = stored.start; at < stored.end; at += step) {
      arriving.push(sealed.subarray(at, Math.min(at + step, stored.end)));
    }
    expect(
      (await joined(decryptFile(header, arriving, { start, end }))).equals(plain.subarray(start, end)),
    ).toBe(true);
  };
  await fc.assert(fc.asyncProperty(places, fc.integer({ min: 1000, max: 3 * CHUNK }), opens), {
    numRuns: 60,
  });
});

test('no chunk can be dropped, moved, added, changed, or taken from another upload', async () => {
  const plain = Buffer.alloc(3 * CHUNK);
  const header = headerFor(plain);
  const [a, b, c] = await Array.fromAsync(encryptFile(header, new Blob([plain])));
  const [, foreign] = await Array.fromAsync(encryptFile(headerFor(plain), new Blob([plain])));
  expect((await joined(decryptFile(header, [a, b, c]))).equals(plain)).toBe(true);
  const changed = b.with(7, b[7] ^ 1);
  for (const chunks of [
    [],
    [a, b],
    [a, c],
    [b, c],
    [b, a, c],
    [a, b, c, c],
    [a, changed, c],
    [a, foreign, c],
    [a, b, c.subarray(0, -1)],
  ]) {
    await expect(joined(decryptFile(header, chunks))).rejects.toMatchObject(FAILS);
  }
  await expect(joined(decryptFile(header, [a], { start: CHUNK, end: CHUNK + 1 }))).rejects.toMatchObject(
    FAILS,
  );
});

test('an envelope opens for its own file only, and nothing else passes for one', async () => {
  const [key, header] = [await generateMasterKey(), headerFor('')];
  const envelope = await sealFileHeader(header, key, 'a');
  expect(await openFileHeader(envelope, key, 'a')).toEqual(header);
  for (const [text, id] of [
    [envelope, 'b'],
    [await wrapValue(header, key), 'a'],
    [header, 'a'],
    ['', 'a'],
  ]) {
    await expect(openFileHeader(text, key, id)).rejects.toMatchObject(FAILS);
  }
});
