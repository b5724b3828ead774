import { PROJECT_ROOT } from '@mana/testkit';

export { readProjectFile } from '../infra/compose.fixture.ts';

/** The files that people wrote, and none that was installed or built. */
export const projectFiles = (pattern: string): string[] =>
  [...new Bun.Glob(pattern).scanSync({ cwd: PROJECT_ROOT, dot: true })].filter(
    (path) => !/(^|\/)(node_modules|build\/_app|dist|\.svelte-kit)\//.test(path),
  );
