import { expect, test } from 'bun:test';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '@mana/testkit';
import { planPorts } from './bind-ports.ts';

test('HOST can come from a file, and belongs to the first service alone', () => {
  const HOST_FILE = join(scratchFolder(), 'host');
  writeFileSync(HOST_FILE, '127.0.0.2\n');
  const plan = planPorts(['vault', 'credits'], { HOST_FILE });
  expect(plan.map(({ hostname }) => hostname)).toEqual(['127.0.0.2', '127.0.0.1']);
});
