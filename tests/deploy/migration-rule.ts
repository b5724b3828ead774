const EXCUSE = /--\s*unused since\b/i;

/** Statements after which the release before, running again after a rollback, would fail. */
const BREAKING: [RegExp, string][] = [
  [/^drop (table|view|function|type|domain|sequence|schema)\b/, 'drops something'],
  [/^alter table .* drop (?!constraint\b|not null\b)/, 'drops a column or its default'],
  [/^alter (?!index\b).* rename (?!constraint\b)/, 'renames something'],
  [/^alter table .* alter (column )?\S+ (set data )?type /, "changes a column's type"],
  [/^alter table .* set not null\b/, 'makes a column required'],
  [
    /^alter table .* add (?!constraint\b|check\b)(?![^,]*\b(default|generated)\b)[^,]*\bnot null\b/,
    'adds a required column without a default',
  ],
];

/**
 * What in a migration would break the release before it. A change that breaks nothing, because that release
 * had already stopped using the thing, says so in a comment above it: `-- unused since 0.3.0`.
 */
export function breakingChanges(migration: string): string[] {
  const withoutText = migration.replace(/(--.*)|\$(\w*)\$[\s\S]*?\$\2\$|'[^']*'/g, (_all, comment?: string) =>
    (comment ?? "''").replaceAll(';', ''),
  );
  return withoutText.split(';').flatMap((written) => {
    if (EXCUSE.test(written)) return [];
    const statement = written.replace(/--.*/g, '').replace(/\s+/g, ' ').trim().toLowerCase();
    const plain = statement.replace(/\([^()]*\)/g, '()');
    return BREAKING.filter(([pattern]) => pattern.test(plain)).map(([, what]) => `${what}: ${statement}`);
  });
}
