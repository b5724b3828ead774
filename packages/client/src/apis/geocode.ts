import type { AsyncResult } from '@mana/shared-errors';
import type { CallOptions } from '../transport/http.ts';
import type { ReplyOf } from '../transport/routes.ts';
import type { Calls } from './calls.ts';

export type Place = Places['results'][number];
export type Places = ReplyOf<'GET /api/v1/geocode/search'>;

export interface Point {
  lat: number;
  lon: number;
}

export interface GeocodeApi {
  search(
    text: string,
    options?: { limit?: number; lang?: string; focus?: Point; typeahead?: boolean } & CallOptions,
  ): AsyncResult<Places>;
  reverse(point: Point, options?: { lang?: string } & CallOptions): AsyncResult<Places>;
}

const GEOCODE = '/api/v1/geocode';

export function createGeocodeApi(calls: Calls): GeocodeApi {
  return {
    search(q, { limit, lang, focus, typeahead, ...call } = {}) {
      const query = {
        q,
        limit,
        lang,
        typeahead: typeahead?.toString(),
        'focus.lat': focus?.lat,
        'focus.lon': focus?.lon,
      };
      return calls.json('GET', `${GEOCODE}/search`, { ...call, query });
    },
    reverse: ({ lat, lon }, { lang, ...call } = {}) =>
      calls.json('GET', `${GEOCODE}/reverse`, { ...call, query: { lat, lon, lang } }),
  };
}
