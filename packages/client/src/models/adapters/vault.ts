import { route } from '../../transport/http.ts';
import type { ChangePage, Entry, Gap, RecordAdapter } from '../adapter.ts';

const RECORDS = '/api/v1/records';

type WriteReply = { version: number; writtenVersion: number; updatedAt: string };

/** Stores a model in the vault's own records. */
export const vaultAdapter: RecordAdapter = ({ collection, send }) => {
  const pathOf = (id: string): string => RECORDS + route`/${collection}/${id}`;
  return {
    get: (id, seen) => send<Entry>('GET', pathOf(id), { query: { seen } }),
    async list({ where, cursor, limit }) {
      const query = { where: where && JSON.stringify(where), cursor, limit };
      const page = await send<{ records: Entry[]; nextCursor: string | null }>(
        'GET',
        RECORDS + route`/${collection}`,
        { query },
      );
      return { entries: page.records, nextCursor: page.nextCursor };
    },
    async write({ id, data, version, updatedAt, writeId, keyId, seen, since }) {
      const reply = await (data === null
        ? send<WriteReply>('DELETE', pathOf(id), { query: { version, updatedAt, writeId, seen } })
        : send<WriteReply>('PUT', pathOf(id), {
            query: { seen },
            body: { data, version, updatedAt, writeId, keyId, since },
          }));
      return {
        version: reply.writtenVersion,
        superseded: reply.version > reply.writtenVersion,
        updatedAt: reply.updatedAt,
      };
    },
    changes: (since, seen) =>
      send<ChangePage>('GET', `${RECORDS}/_changes`, { query: { collection, since, seen, limit: 500 } }),
    gaps: async (at) => (await send<{ gaps: Gap[] }>('GET', `${RECORDS}/_gaps`, { query: { at } })).gaps,
    async count() {
      const { collections } = await send<{ collections: { name: string; records: number }[] }>(
        'GET',
        RECORDS,
      );
      return collections.find(({ name }) => name === collection)?.records ?? 0;
    },
  };
};
