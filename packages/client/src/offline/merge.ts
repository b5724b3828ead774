import type { Data } from '../models/adapter.ts';
import { sameJson } from '../models/json.ts';
import type { Model } from '../models/model.ts';

export interface Merged {
  /** Their record with my changes on top. Null where I deleted it. */
  data: Data | null;
  /** The fields that both sides changed, each in its own way. Without a base, all that differ. */
  clashes: string[];
}

/** Joins two changes of one record, field by field. A deletion clashes with each field that the other side changed. */
export function merge(model: Model, base: Data | undefined, mine: Data | null, theirs: Data | null): Merged {
  const names = [...new Set([base, mine, theirs].flatMap((side) => Object.keys(side ?? {})))].sort();
  const kept: [string, unknown][] = [];
  const clashes: string[] = [];
  for (const name of names) {
    // A write fills in the defaults that a stored record lacks, which is no change.
    const fallback = model.fields[name]?.rules?.makeDefault?.();
    const differ = (left: Data | null, right: Data | null): boolean =>
      !sameJson(left?.[name] ?? fallback, right?.[name] ?? fallback);
    const changed = (side: Data | null): boolean => !base || !side || differ(side, base);
    const areApart = mine && theirs ? differ(mine, theirs) : mine !== theirs;
    if (areApart && changed(mine) && changed(theirs)) clashes.push(name);
    const value = (changed(mine) || !theirs ? mine : theirs)?.[name];
    if (value !== undefined) kept.push([name, value]);
  }
  return { data: mine && Object.fromEntries(kept), clashes };
}
