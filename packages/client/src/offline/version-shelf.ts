import { sameJson } from '../models/json.ts';
import type { Model } from '../models/model.ts';
import type { Given, VersionShelf } from '../models/versions.ts';
import { withLock } from '../platform/tabs.ts';
import type { SealedTable } from './sealed-table.ts';

export interface ShelvedVersions {
  /** A build with other fields reads other contents, and so has no use for these fingerprints. */
  fields: string;
  given: Given;
}

export function versionShelf(model: Model, table: SealedTable<ShelvedVersions>): VersionShelf {
  const fields = String(Object.keys(model.fields).sort());
  return {
    edit: (id, change) =>
      withLock(table.prefix, async () => {
        const row = await table.peek(id);
        const stored = row?.fields === fields ? row.given : {};
        const given = change(stored);
        if (!sameJson(given, stored)) await table.set(id, { fields, given });
        return given;
      }),
  };
}
