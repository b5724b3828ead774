import { expect } from 'bun:test';
import { type Conflict, defineModel, field, type ItemOf, type Resolution } from '@mana/client';

export const notes = defineModel({
  name: 'notes',
  fields: {
    id: field.string(),
    content: field.string().encrypted(),
    label: field.string(),
    title: field.string().encrypted(),
  },
});
export type Note = ItemOf<typeof notes>;

export const FIELDS = ['content', 'label', 'title'] as const;
type Values = Record<string, unknown>;

const valuesOf = (note: Values | null | undefined): unknown[] => FIELDS.flatMap((name) => note?.[name] ?? []);

/**
 * What the user may expect of the records, knowing nothing of versions. Every edit writes a value that no other
 * does. A value may go only by the hand of someone who had it before their eyes, and come back only through a conflict.
 */
export class Edits {
  readonly #owed = new Set<unknown>();
  readonly #allowed = new Set<unknown>();
  #count = 0;

  newValue(): string {
    return `value ${++this.#count}`;
  }

  /** An acknowledged edit of a note as the user saw it. With no patch, a removal. */
  made(seen: Values | null | undefined, patch?: Values): void {
    for (const name of FIELDS) {
      if (patch && !(name in patch)) continue;
      this.#owed.delete(seen?.[name]);
      this.#allowed.delete(seen?.[name]);
    }
    for (const value of valuesOf(patch)) this.#owed.add(value);
    this.allow(patch);
  }

  allow(note: Values | null | undefined): void {
    for (const value of valuesOf(note)) this.#allowed.add(value);
  }

  resolved({ mine, theirs, base, fields }: Conflict, resolution: Resolution): void {
    const changed = (side: Values | null | undefined, name: keyof Values): boolean =>
      !base || side?.[name] !== base[name];
    const clashes = FIELDS.filter(
      (name) => changed(mine, name) && changed(theirs, name) && mine?.[name] !== theirs?.[name],
    );
    expect(fields).toEqual(clashes);
    for (const name of FIELDS) {
      if (resolution !== 'theirs' && !clashes.includes(name)) continue;
      const loser = resolution === 'theirs' ? mine : theirs;
      if (mine?.[name] !== theirs?.[name]) this.#owed.delete(loser?.[name]);
    }
    for (const side of [mine, theirs]) this.allow(side);
    if (typeof resolution !== 'string') for (const side of [mine, theirs]) this.made(side, resolution);
  }

  /** Once every device has sent everything, and no conflict is left. */
  check(stored: Note[]): void {
    const values = stored.flatMap(valuesOf);
    expect({
      vanished: [...this.#owed].filter((value) => !values.includes(value)),
      cameBack: values.filter((value) => !this.#allowed.has(value)),
    }).toEqual({ vanished: [], cameBack: [] });
  }
}
