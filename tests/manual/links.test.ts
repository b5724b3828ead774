import { expect, test } from 'bun:test';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PROJECT_ROOT } from '@mana/testkit';
import { marked } from 'marked';
import { projectFiles, readProjectFile } from './files.fixture.ts';

/** A heading's anchor, as GitHub makes it. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/\]\([^)]*\)|[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');

function readPage(path) {
  const anchors = [];
  const targets = [];
  void marked.walkTokens(marked.lexer(readProjectFile(path)), ({ type, text, href }) => {
    if (type === 'heading') anchors.push(anchorOf(text));
    if (type === 'link' || type === 'image') targets.push(href);
    if (type === 'html') targets.push(...(text.match(/(?<=(src|href)=")[^"]+/g) ?? []));
  });
  const links = targets
    .filter((target) => !URL.canParse(target))
    .map((target) => (target.startsWith('#') ? path + target : join(dirname(path), target)));
  return { anchors, links };
}

const PAGES = new Map(['README.md', ...projectFiles('docs/**/*.md')].map((path) => [path, readPage(path)]));

function resolves(link) {
  const [path, anchor] = link.split('#');
  return anchor === undefined
    ? existsSync(join(PROJECT_ROOT, path))
    : PAGES.get(path)?.anchors.includes(anchor);
}

/** Each `[file, link]` that leads nowhere, as a line to read. */
const broken = (links) => links.filter(([, link]) => !resolves(link)).map((pair) => pair.join(' → '));

test('every relative link in the README and the manual leads to a file, and to a heading in it', () => {
  const links = [...PAGES].flatMap(([path, page]) => page.links.map((link) => [path, link]));
  expect(links).toContainEqual(['README.md', 'docs/README.md']);
  expect(broken(links)).toEqual([]);
});

test('every block of code is closed, or the rest of its page would show as code', () => {
  const fences = (path) => readProjectFile(path).match(/^ *```/gm) ?? [];
  expect([...PAGES.keys()].filter((path) => fences(path).length % 2 === 1)).toEqual([]);
});

test('the index links to every page', () => {
  const { links } = PAGES.get('docs/README.md');
  const unlisted = [...PAGES.keys()].filter((path) => !path.endsWith('README.md') && !links.includes(path));
  expect(unlisted).toEqual([]);
});

test('every page that the code names exists', () => {
  const files = [
    '{Makefile,.env.example,runtime.env,*.yml}',
    '{.ci,infra}/**',
    '{docs,packages,scripts,services,tests}/**/*.{ts,js,sh,svelte,yaml,yml,sql,html}',
  ].flatMap(projectFiles);
  const links = files.flatMap((path) =>
    (readProjectFile(path).match(/(?<!\w\/|\w)docs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []).map((link) => [
      path,
      link,
    ]),
  );
  expect(links).toContainEqual(['.env.example', 'docs/reference/variables.md']);
  expect(broken(links)).toEqual([]);
});
