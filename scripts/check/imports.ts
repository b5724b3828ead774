import { join } from 'node:path';
import { importViolations } from './import-rule.ts';

const root = join(import.meta.dirname, '../..');
const violations: string[] = [];
const patterns = ['{packages,services}/*/src/**/*.{ts,svelte}', 'scripts/**/*.ts'];
for (const path of patterns.flatMap((pattern) => [...new Bun.Glob(pattern).scanSync(root)])) {
  violations.push(...importViolations(path, await Bun.file(join(root, path)).text()));
}
console.log(violations.length > 0 ? violations.join('\n') : 'Imports point one way.');
process.exit(violations.length > 0 ? 1 : 0);
