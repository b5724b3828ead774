import { expect, test } from 'bun:test';
import { importViolations } from './import-rule.ts';

test.each([
  ['services/vault/src/app.ts', "import { a } from './keys/a.ts';", 0],
  ['services/vault/src/app.ts', "import { a } from '@mana/shared-hono';", 0],
  ['services/vault/src/app.test.ts', "import { a } from '@mana/testkit';", 0],
  ['services/vault/src/app.ts', "import { a } from '@mana/testkit';", 1],
  ['services/vault/src/app.ts', "import type { A } from '../../credits/src/app.ts';", 1],
  ['services/vault/src/app.test.ts', "await import('@mana/credits');", 1],
  ['services/vault/src/app.ts', "export * from '../../../scripts/mana/main.ts';", 1],
  ['scripts/mana/a.ts', "import '../../services/vault/src/main.ts';", 0],
  ['scripts/a.ts', "import './../tests/a.ts';", 1],
  ['packages/testkit/src/a.ts', "import '../../../services/vault/src/main.ts';", 1],
  ['packages/client/src/a.ts', "import { a } from 'node:fs';", 1],
  ['packages/shared-errors/src/a.ts', "import { z } from 'zod';", 1],
])('%s: %s', (path, source, count) => {
  expect(importViolations(path, source)).toHaveLength(count);
});
