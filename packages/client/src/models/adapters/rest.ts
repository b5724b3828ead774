import { segment } from '../../transport/http.ts';
import type { RecordAdapter } from '../adapter.ts';
import { entryOf, pageOf } from './flat-rows.ts';

/**
 * Stores a model in the app's own REST backend, which gets the user's access token and ciphertext.
 *
 * @example
 * defineModel({ name: 'notes', fields, adapter: restAdapter({ url: 'https://notes.example.org/api/notes' }) });
 */
export function restAdapter(options: { url: string }): RecordAdapter {
  const url = options.url.replace(/\/+$/, '');
  return ({ send }) => ({
    get: async (id) => entryOf(await send('GET', `${url}/${segment(id)}`)),
    list: async ({ where, cursor, limit }) =>
      pageOf(await send('GET', url, { query: { where: where && JSON.stringify(where), cursor, limit } })),
    async write({ id, data, version, writeId }) {
      const headers = { 'idempotency-key': writeId, ...(version ? { 'if-match': `"${version}"` } : {}) };
      if (data === null) {
        await send('DELETE', `${url}/${segment(id)}`, { headers });
        return { version: (version ?? 0) + 1 };
      }
      const call = { headers, body: { ...data, id } };
      return entryOf(await (version ? send('PUT', `${url}/${segment(id)}`, call) : send('POST', url, call)));
    },
  });
}
