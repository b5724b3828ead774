import { type Bytes, inertType } from '@mana/shared-crypto';
import { type AsyncResult, hasErrorCode, ValidationError } from '@mana/shared-errors';
import { asAppError, attempt } from '../transport/attempt.ts';
import { openFile, startDownload } from './download.ts';
import { FILES, type FilePlace, fetchUsage, type OpenedFile, openerFor, pathOf } from './place.ts';
import { blobOf, streamOf } from './streams.ts';
import type {
  DownloadOptions,
  FileInfo,
  FileLink,
  FileListing,
  FileUsage,
  OpenOptions,
  UploadOptions,
} from './types.ts';
import { type FileSource, uploadFile } from './upload.ts';

interface ListOptions {
  limit?: number;
  cursor?: string;
  order?: 'asc' | 'desc';
}

interface LinkOptions extends OpenOptions {
  expiresInSeconds?: number;
}

export interface FilesApi {
  /** Encrypts the bytes, the name and the type, unless told not to. */
  upload(file: FileSource, options?: UploadOptions): AsyncResult<FileInfo>;
  get(id: string, options?: OpenOptions): AsyncResult<FileInfo>;
  /** In the order of their ids, which for ids made here is that of time. With no `limit`, all of them. */
  list(options?: ListOptions): AsyncResult<FileListing>;
  /** The file, or with `start` and `end` a part, of which only the chunks are fetched. */
  download(id: string, options?: DownloadOptions): AsyncResult<FileInfo & { blob: Blob }>;
  /** The same as it arrives. The stream fails with an AppError. */
  stream(id: string, options?: DownloadOptions): AsyncResult<FileInfo & { stream: ReadableStream<Bytes> }>;
  /** A URL for `<img>` or `<audio>`: a signed link to a plain file, or an encrypted one downloaded whole. */
  link(id: string, options?: LinkOptions): AsyncResult<FileLink>;
  remove(id: string): AsyncResult<void>;
  usage(): AsyncResult<FileUsage>;
}

const PAGE = 500;

async function list(
  place: FilePlace,
  { limit = Infinity, cursor, order }: ListOptions,
): Promise<FileListing> {
  if (!(limit >= 1)) throw new ValidationError('limit: must be at least 1');
  const listing: FileListing = { items: [], unreadable: [], nextCursor: cursor ?? null };
  let wanted = Math.floor(limit);
  do {
    const query = { cursor: listing.nextCursor ?? undefined, limit: Math.min(wanted, PAGE), order };
    const { files, nextCursor } = await place.send('GET', FILES, { query });
    const open = openerFor(place, files);
    for (const file of files) {
      try {
        listing.items.push((await open(file)).info);
      } catch (cause) {
        if (!hasErrorCode(cause, 'DECRYPTION_FAILED') && !hasErrorCode(cause, 'VAULT_LOCKED')) throw cause;
        const { id, size: storedBytes, updatedAt } = file;
        listing.unreadable.push({ id, storedBytes, updatedAt, error: asAppError(cause) });
      }
    }
    wanted -= files.length;
    listing.nextCursor = nextCursor;
  } while (listing.nextCursor !== null && wanted > 0);
  return listing;
}

async function download(
  place: FilePlace,
  file: OpenedFile,
  options: DownloadOptions,
): Promise<FileInfo & { blob: Blob }> {
  const { info, parts } = await startDownload(place, file, options);
  // A `blob:` URL has the app's origin, so HTML there would run with the app's rights.
  return { ...info, blob: await blobOf(parts, inertType(info.type)) };
}

async function link(place: FilePlace, file: OpenedFile, options: LinkOptions): Promise<FileLink> {
  const { expiresInSeconds, signal } = options;
  if (file.header) {
    const { blob, ...info } = await download(place, file, options);
    const url = URL.createObjectURL(blob);
    return { ...info, url, expiresAt: null, release: () => URL.revokeObjectURL(url) };
  }
  const call = { body: { expiresInSeconds }, signal };
  const { url, expiresAt } = await place.send('POST', `${pathOf(file.info.id)}/link`, call);
  return { ...file.info, url, expiresAt, release() {} };
}

export function createFilesApi(currentPlace: () => Promise<FilePlace>): FilesApi {
  const run = <T>(work: (place: FilePlace) => Promise<T>): AsyncResult<T> =>
    attempt(async () => work(await currentPlace()));
  const onFile =
    <Options extends OpenOptions, T>(
      work: (place: FilePlace, file: OpenedFile, options: Options) => Promise<T>,
    ) =>
    (id: string, options = {} as Options): AsyncResult<T> =>
      run(async (place) => work(place, await openFile(place, id, options), options));

  return {
    upload: (file, options = {}) => run((place) => uploadFile(place, file, options)),
    get: onFile(async (_place, { info }) => info),
    list: (options = {}) => run((place) => list(place, options)),
    download: onFile(download),
    stream: onFile(async (place, file, options: DownloadOptions) => {
      const { info, parts, stop } = await startDownload(place, file, options);
      return { ...info, stream: streamOf(parts, stop) };
    }),
    link: onFile(link),
    remove: (id) => run(async ({ send }) => void (await send('DELETE', pathOf(id)))),
    usage: () => run((place) => fetchUsage(place)),
  };
}
