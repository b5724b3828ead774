import {
  AppError,
  type AsyncResult,
  err,
  errorFromResponse,
  NotFoundError,
  ok,
  ServiceError,
} from '@mana/shared-errors';
import { type Connection, fieldError, MIB, type ServiceClient } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import { z } from 'zod';
import { readBytes } from '../providers/exchange.ts';
import { asPicture, type Picture, typeOf } from './picture.ts';

/** An image's size is not known before it is paid for. This is that of a PNG of a million pixels. */
const ROOM_PER_IMAGE = 2 * MIB;
const MAX_SOURCE_BYTES = 10 * MIB;
const TIMEOUT_MS = 30_000;

const usage = z.object({ usedBytes: z.number(), quotaBytes: z.number() });

const pathOf = (...parts: string[]): string =>
  `/api/v1/internal/files/${parts.map(encodeURIComponent).join('/')}`;

/** The user's files in the vault, as far as images need them. */
export class UserFiles {
  private readonly client: ServiceClient;
  private readonly connection: Connection;

  constructor(private readonly host: Pick<ServiceHost, 'client' | 'connect' | 'settings' | 'name'>) {
    this.client = host.client('vault');
    this.connection = host.connect('vault');
  }

  async checkRoom(userId: string, images: number): AsyncResult<void> {
    const found = await this.client('GET', pathOf(userId), { reply: usage });
    if (!found.ok) return found;
    const { usedBytes, quotaBytes } = found.value;
    const neededBytes = images * ROOM_PER_IMAGE;
    if (usedBytes + neededBytes <= quotaBytes) return ok(undefined);
    const message = `The images need ${neededBytes / MIB} MiB of room among your files. Delete some files first.`;
    return err(new AppError('QUOTA_EXCEEDED', message, { details: { usedBytes, quotaBytes, neededBytes } }));
  }

  /** Storing the same id again replaces the file. */
  store(userId: string, id: string, picture: Picture): AsyncResult<void> {
    const path = `${pathOf(userId, id)}?name=${id}.${picture.format}`;
    return this.call(path, picture, async (response) => ok(void (await response.body?.cancel())));
  }

  async readSource(userId: string, id: string): AsyncResult<Picture> {
    const read = await this.call(pathOf(userId, id), undefined, async (response) => {
      const bytes = await readBytes(response, MAX_SOURCE_BYTES);
      const picture = bytes && asPicture(bytes);
      if (picture) return ok(picture);
      const unreadable =
        'must be a PNG, JPEG, WebP, GIF or AVIF image that is not encrypted, so that the server can read it';
      return err(
        fieldError('sourceFileId', bytes ? unreadable : `must have at most ${MAX_SOURCE_BYTES / MIB} MiB`),
      );
    });
    return !read.ok && read.error.status === 404 ? err(new NotFoundError('Source file')) : read;
  }

  private async call<T>(
    path: string,
    upload: Picture | undefined,
    read: (response: Response) => AsyncResult<T>,
  ): AsyncResult<T> {
    const { settings, name } = this.host;
    const headers = { 'x-service-key': String(settings.serviceKeys[0]), 'x-app-id': name };
    try {
      const response = await this.connection(path, {
        method: upload ? 'PUT' : 'GET',
        headers: upload
          ? { ...headers, 'content-type': typeOf(upload), 'content-length': String(upload.bytes.length) }
          : headers,
        body: upload?.bytes,
        repeatable: true,
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      if (response.ok) return await read(response);
      const error = await errorFromResponse(response);
      return err(
        error.status === 401 ? new ServiceError("vault refuses this service's MANA_SERVICE_KEY.") : error,
      );
    } catch (error) {
      return err(new ServiceError('vault is not answering.', error));
    }
  }
}
