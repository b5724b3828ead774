import { AppError, type AsyncResult, hasErrorCode, ValidationError } from '@mana/shared-errors';
import { newId } from '../platform/ids.ts';
import { asAppError, attempt } from '../transport/attempt.ts';
import type { Data, Entry } from './adapter.ts';
import type { Collection } from './collection.ts';
import {
  checkFilter,
  checkValues,
  type Fields,
  type Item,
  type Model,
  type NewItem,
  type Patch,
  refuseUnknownFields,
  type Where,
} from './model.ts';

export interface Listing<Shape extends Fields> {
  items: Item<Shape>[];
  /** Records that do not decrypt, or do not fit the model. They stay on the server as they are. */
  unreadable: { id: string; error: AppError }[];
  nextCursor: string | null;
  /** The server could not be asked, so this is what the device last knew. */
  fromCache: boolean;
}

export interface Repository<Shape extends Fields> {
  /** Makes an id where none is given. */
  create(item: NewItem<Shape>): AsyncResult<Item<Shape>>;
  get(id: string): AsyncResult<Item<Shape>>;
  /** In the order of their ids. With no `limit`, all of them. */
  list(query?: {
    where?: Where<Shape>;
    limit?: number;
    cursor?: string;
    /** With the `offline` option: answer at once, without asking the server. */
    cacheOnly?: boolean;
  }): AsyncResult<Listing<Shape>>;
  /** With `version`, a record that has changed since is a CONFLICT. Without, the patch goes onto the latest. */
  update(id: string, patch: Patch<Shape>, expected?: { version?: number }): AsyncResult<Item<Shape>>;
  remove(id: string, expected?: { version?: number }): AsyncResult<void>;
}

const PAGE = 500;
const WRITE_TRIES = 5;

export function staleWrite(currentVersion: number): AppError {
  return new AppError('CONFLICT', 'The record has changed since it was read.', {
    details: { currentVersion },
  });
}

/** The data after a patch. Fields that this build of the app does not know are kept for the one that does. */
export function patched(model: Model, id: string, data: Data, patch: Data): Data {
  refuseUnknownFields(model, patch);
  if ((patch.id ?? id) !== id) throw new ValidationError(`${model.name}.id: cannot be changed`);
  const { id: _id, ...values } = checkValues(model, { ...data, ...patch, id });
  const foreign = Object.entries(data).filter(([name]) => !Object.hasOwn(model.fields, name));
  return { ...Object.fromEntries(foreign), ...values };
}

/** The record, if it still holds what the app was given as this version. A cache that has it need not ask the server. */
async function readAt(collection: Collection, id: string, version: number | undefined): Promise<Entry> {
  if (version === undefined) return collection.get(id);
  const { versions } = collection;
  const held = await collection.held?.(id);
  if (held && (await versions.names(version, held))) return held;
  const entry = await collection.get(id);
  if (await versions.names(version, entry)) return entry;
  throw staleWrite(await versions.of(entry));
}

/** Reads and writes again where another write got in between. The read is what refuses a stale version. */
async function untilWritten<Read, T>(
  read: () => Promise<Read>,
  write: (old: Read) => Promise<T>,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    const old = await read();
    try {
      return await write(old);
    } catch (error) {
      if (!hasErrorCode(error, 'CONFLICT') || tries === WRITE_TRIES) throw error;
    }
  }
}

async function remove(collection: Collection, id: string, version: number | undefined): Promise<void> {
  const removal = { id, data: null, version, writeId: newId() };
  if (version === undefined) return void (await collection.write(removal));
  // What cannot be read can still be removed, and then the store compares the versions.
  const unlessStale = (error: unknown): undefined => {
    const isGone = hasErrorCode(error, 'RESOURCE_NOT_FOUND');
    if (hasErrorCode(error, 'CONFLICT') || !(isGone || Number.isInteger(version))) throw error;
  };
  await untilWritten(
    () => readAt(collection, id, version).catch(unlessStale),
    (old) =>
      collection.write(
        { ...removal, version: old?.version ?? Math.floor(version), updatedAt: old?.updatedAt },
        { base: old?.data },
      ),
  );
}

export function createRepository<Shape extends Fields>(
  model: Model<Shape>,
  currentCollection: () => Promise<Collection>,
): Repository<Shape> {
  const run = <T>(work: (collection: Collection) => Promise<T>): AsyncResult<T> =>
    attempt(async () => work(await currentCollection()));

  async function toItem({ versions }: Collection, entry: Entry): Promise<Item<Shape>> {
    const values = checkValues(model, { ...entry.data, id: entry.id });
    return { ...values, version: await versions.of(entry) } as Item<Shape>;
  }

  async function save(
    collection: Collection,
    id: string,
    change: Data,
    old?: Entry,
    isStrict?: boolean,
  ): Promise<Item<Shape>> {
    const data = patched(model, id, old?.data ?? {}, change);
    const { version } = await collection.write(
      { id, data, version: old?.version ?? 0, updatedAt: old?.updatedAt, writeId: newId() },
      { base: old?.data, isStrict },
    );
    return toItem(collection, { id, version, data });
  }

  return {
    create: (item: Data) =>
      run((collection) =>
        save(collection, (item.id ?? model.fields.id.rules.makeDefault?.() ?? newId()) as string, item),
      ),

    get: (id) => run(async (collection) => toItem(collection, await collection.get(id))),

    list: ({ where, limit = Infinity, cursor, cacheOnly } = {}) =>
      run(async (collection) => {
        if (!(limit >= 1)) throw new ValidationError('limit: must be at least 1');
        if (where) checkFilter(model, where);
        const listing: Listing<Shape> = {
          items: [],
          unreadable: [],
          nextCursor: cursor ?? null,
          fromCache: false,
        };
        let wanted = Math.floor(limit);
        do {
          const page = await collection.list(
            {
              where,
              cursor: listing.nextCursor ?? undefined,
              limit: Math.min(wanted, PAGE),
            },
            cacheOnly,
          );
          for (const { id, entry } of page.rows) {
            try {
              if (!entry.ok) throw entry.error;
              listing.items.push(await toItem(collection, entry.value));
            } catch (error) {
              listing.unreadable.push({ id, error: asAppError(error) });
            }
          }
          wanted -= page.rows.length;
          listing.nextCursor = page.nextCursor;
          listing.fromCache ||= page.fromCache;
        } while (listing.nextCursor !== null && wanted > 0);
        return listing;
      }),

    update: (id, patch, { version } = {}) =>
      run((collection) =>
        untilWritten(
          // A record that does not decrypt fails here, and so is never written over.
          () => readAt(collection, id, version),
          (old) => save(collection, id, patch, old, version !== undefined),
        ),
      ),

    remove: (id, { version } = {}) => run((collection) => remove(collection, id, version)),
  };
}
