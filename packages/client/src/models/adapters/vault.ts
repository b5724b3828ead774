import { segment } from '../../transport/http.ts';
import type { ManaSend } from '../../transport/routes.ts';
import type { Change, Entry, RecordAdapter } from '../adapter.ts';

const RECORDS = '/api/v1/records';

/** Only the change feed holds deleted records, which have no data. */
const live = (record: Change): Entry => ({ ...record, data: record.data ?? {} });

/** Stores a model in the vault's own records. */
export const vaultAdapter: RecordAdapter = ({ collection, send: given }) => {
  const send: ManaSend = given;
  const pathOf = (id: string): `${typeof RECORDS}/{}/{}` =>
    `${RECORDS}/${segment(collection)}/${segment(id)}`;
  return {
    get: async (id, seen) => live(await send('GET', pathOf(id), { query: { seen } })),
    async list({ where, cursor, limit }) {
      const query = { where: where && JSON.stringify(where), cursor, limit };
      const page = await send('GET', `${RECORDS}/${segment(collection)}`, { query });
      return { entries: page.records.map(live), nextCursor: page.nextCursor };
    },
    async write({ id, data, version, updatedAt, writeId, keyId, seen, since }) {
      const reply = await (data === null
        ? send('DELETE', pathOf(id), { query: { version, updatedAt, writeId, seen } })
        : send('PUT', pathOf(id), {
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
      send('GET', `${RECORDS}/_changes`, { query: { collection, since, seen, limit: 500 } }),
    gaps: async (at) => (await send('GET', `${RECORDS}/_gaps`, { query: { at } })).gaps,
    async count() {
      const { collections } = await send('GET', RECORDS);
      return collections.find(({ name }) => name === collection)?.records ?? 0;
    },
  };
};
