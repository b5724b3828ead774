import { expect, test } from 'bun:test';
import { join } from 'node:path';
import { PROJECT_ROOT } from '@mana/testkit';
import { isAsPromised, stepsOf } from './page.ts';

const block = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n\n`;

test('takes files, commands and their outputs from a page', () => {
  const page = [
    `Some words. Save it as\n\`a.ts\`:\n\n${block('ts', 'one')}`,
    `${block('sh stays=a', 'serve')}It prints:\n\n${block('text', 'ready')}`,
    block('sh twice', 'call'),
    block('text from=a', 'called'),
  ];
  expect(stepsOf(page.join(''))).toEqual([
    { kind: 'file', name: 'a.ts', text: 'one\n' },
    { kind: 'program', text: 'serve', terminal: 'a', output: 'ready' },
    { kind: 'command', text: 'call', twice: true, fails: false },
    { kind: 'output', output: 'called', terminal: 'a' },
  ]);
});

test.each([
  ['code with no name', block('ts', 'one')],
  ['a misspelt word', block('sh twise', 'call')],
  ['an output of nothing', block('sh', 'call') + block('text', 'one') + block('text', 'two')],
  ['a block in a list', '- Run:\n  ```sh\n  call\n  ```\n'],
])('refuses %s, which would go unchecked', (_name, page) => {
  expect(() => stepsOf(page)).toThrow(/block/);
});

test.each([
  ['[ ] 1.5\n', '[ ] 1.5', true],
  ['[ ] 125\n', '[ ] 1.5', false],
  ['key: abc\n', 'key: …', true],
  ['key: \n', 'key: …', false],
  ['key: a\nmore\n', 'key: …', false],
  ['before\nready\nafter\n', '…\nready\n…', true],
  ['not ready\n', '…\nready\n…', false],
])('%j against the promise %j is %p', (output, promised, verdict) => {
  expect(isAsPromised(output, promised)).toBe(verdict);
});

test('every block of the tutorial is a step', async () => {
  expect(stepsOf(await Bun.file(join(PROJECT_ROOT, 'docs/tutorial.md')).text())).not.toBeEmpty();
});
