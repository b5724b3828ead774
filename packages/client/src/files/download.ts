import {
  type Bytes,
  decryptFile,
  decryptionFailed,
  type FilePart,
  sealedFilePart,
} from '@mana/shared-crypto';
import { AppError, NetworkError, ValidationError } from '@mana/shared-errors';
import { ignoring } from '../transport/attempt.ts';
import { cancelled, DEFAULT_TIMEOUT_MS } from '../transport/http.ts';
import { type FilePlace, fetchFile, type OpenedFile, openerFor, pathOf } from './place.ts';
import type { DownloadOptions, FileInfo, OpenOptions } from './types.ts';

type BodyReader = ReadableStreamDefaultReader<Bytes>;

export interface Download {
  info: FileInfo;
  parts: AsyncGenerator<Bytes>;
  stop(): void;
}

export async function openFile(place: FilePlace, id: string, options: OpenOptions): Promise<OpenedFile> {
  const file = await fetchFile(place, id, options.signal);
  const opened = await openerFor(place, [file])(file);
  if (options.requireEncrypted && !opened.header) throw decryptionFailed('The file is not encrypted.');
  return opened;
}

/** As with `Blob.slice`, a part ends where the file does. */
function partOf(size: number, { start = 0, end = size }: DownloadOptions): FilePart {
  for (const [name, value] of Object.entries({ start, end })) {
    if (!Number.isInteger(value) || value < 0)
      throw new ValidationError(`${name}: must be a whole number from 0`);
  }
  return { start: Math.min(start, size), end: Math.min(Math.max(start, end), size) };
}

async function* arriving(reader: BodyReader, stop: () => void, options: OpenOptions): AsyncGenerator<Bytes> {
  const { signal, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  let isSilent = false;
  function giveUp(): void {
    isSilent = true;
    stop();
  }
  try {
    for (;;) {
      const timer = setTimeout(giveUp, timeoutMs);
      const { done, value } = await reader.read().finally(() => clearTimeout(timer));
      if (signal?.aborted || isSilent) break;
      if (done) return;
      yield value;
    }
  } catch (cause) {
    if (!signal?.aborted && !isSilent) throw new NetworkError('The download broke off.', cause);
  } finally {
    stop();
  }
  throw isSilent ? new AppError('TIMEOUT', `The download stood still for ${timeoutMs} ms.`) : cancelled();
}

async function* counted(
  parts: AsyncIterable<Bytes>,
  total: number,
  options: OpenOptions,
): AsyncGenerator<Bytes> {
  let loaded = 0;
  for await (const part of parts) {
    if (options.signal?.aborted) throw cancelled();
    loaded += part.length;
    if (loaded > total) break;
    options.onProgress?.({ loaded, total });
    yield part;
  }
  if (loaded !== total)
    throw new NetworkError(`The download does not have the ${total} bytes that were due.`);
}

async function start(place: FilePlace, file: OpenedFile, options: DownloadOptions): Promise<Download> {
  const { info, header, etag } = file;
  const { signal, timeoutMs } = options;
  const part = partOf(info.size, options);
  const total = part.end - part.start;
  if (total === 0) return { info, parts: (async function* () {})(), stop() {} };

  const stored = header ? sealedFilePart(header, part) : part;
  const headers: Record<string, string> = { 'if-match': etag };
  if (total < info.size) headers.range = `bytes=${stored.start}-${stored.end - 1}`;
  const reader = await place.send('GET', pathOf(info.id), { headers, signal, timeoutMs }, async (response) =>
    (response.body ?? (await response.blob()).stream()).getReader(),
  );
  function stop(): void {
    signal?.removeEventListener('abort', stop);
    reader.cancel().catch(() => undefined);
  }
  if (signal?.aborted) stop();
  else signal?.addEventListener('abort', stop);
  const bytes = arriving(reader, stop, options);
  return { info, parts: counted(header ? decryptFile(header, bytes, part) : bytes, total, options), stop };
}

/** Starts over once where the file is replaced between its description and its bytes. */
export async function startDownload(
  place: FilePlace,
  file: OpenedFile,
  options: DownloadOptions,
): Promise<Download> {
  const first = await start(place, file, options).catch(ignoring('PRECONDITION_FAILED'));
  return first ?? start(place, await openFile(place, file.info.id, options), options);
}
