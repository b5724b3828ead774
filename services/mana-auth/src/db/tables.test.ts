import { expect, test } from 'bun:test';
import { join } from 'node:path';
import { tableDifferences } from '@mana/testkit';
import * as tables from './tables.ts';

test('the typed tables match the migrated database', async () => {
  expect(await tableDifferences(tables, join(import.meta.dirname, 'migrations'))).toEqual([]);
});
