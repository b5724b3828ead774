import { expect, test } from 'bun:test';
import { schemasReadBy } from '@mana/shared-hono';
import { SECRET_GENERATORS } from '../../scripts/mana/data-folder.ts';
import { readStackConfig } from '../../scripts/mana/stack/stack.ts';
import { projectFiles, readProjectFile } from './files.fixture.ts';

const codeIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);

/** A default is stated as code at the start of its cell: one for all names of the row, or one for each. */
const ROWS = [
  ...readProjectFile('docs/reference/variables.md').matchAll(/^\| (`[A-Z][^|]+)\|([^|]*)\|/gm),
].flatMap(([, names, cell]) => {
  const defaults = codeIn(/^ (`[^`]+`(, )?)*/.exec(cell)[0]);
  const underCompose = /`([^`]+)` under compose/.exec(cell)?.[1];
  return codeIn(names).map((name, index) => {
    const stated = defaults[defaults.length > 1 ? index : 0];
    return [name, { stated, underCompose: underCompose ?? stated }];
  });
});
const LISTED = new Map(ROWS);

/** Turns on the parts whose variables are otherwise not read, or have no effect. */
const ALL_ON = {
  ...Object.fromEntries(Object.entries(SECRET_GENERATORS).map(([name, generate]) => [name, generate()])),
  SMTP_HOST: 'smtp.example.org',
  GOOGLE_CLIENT_ID: 'web',
  S3_BUCKET: 'files',
  S3_ACCESS_KEY_ID: 'id',
  S3_SECRET_ACCESS_KEY: 'secret',
};
// Without the service key, so that its alias is asked for too.
const SCHEMAS = schemasReadBy(() => readStackConfig({ ...ALL_ON, MANA_SERVICE_KEY: undefined }));

/** Each `name` that the pattern finds in these files, with its `fallback` where it has one. */
const found = (glob, pattern) =>
  projectFiles(glob)
    .filter((path) => !/\.(test|fixture)\.ts$|^packages\/testkit\//.test(path))
    .flatMap((path) => [...readProjectFile(path).matchAll(pattern)])
    .map(({ groups }) => groups);

const SOURCES = '{packages,scripts,services}/**/*.ts';
/** What the commands and an app's own service read, which no start of the stack asks for. */
const BESIDE_THE_STACK = [
  ...found(SOURCES, /readVariable\(\w+, '(?<name>\w+)'\)( \?\? '(?<fallback>[^']+)')?/g),
  ...found(
    SOURCES,
    /^[^*\n]*?(?<!const )\b(?<name>[A-Z][A-Z\d_]{3,}): (variable|z)\.(.*default\('?(?<fallback>[^')]+))?/gm,
  ),
].filter(({ name }) => !SCHEMAS.has(name));

const IN_COMPOSE = found('docker-compose*.yml', /\$\{(?<name>[A-Z]\w+)(:-(?<fallback>[^}]+))?/g);
const IN_DEPLOY_SCRIPTS = found('scripts/deploy/*.sh', /\$\{(?<name>[A-Z]\w+):(\+|-(?<fallback>[^}$]+)?)/g);
const IN_THE_EXAMPLE = found('.env.example', /^#(?<name>[A-Z\d_]+)=/gm);

const withDefault = (readings) => readings.filter(({ fallback }) => fallback !== undefined);

test('the manual lists every variable once, and none that nothing reads', () => {
  const others = [...BESIDE_THE_STACK, ...IN_COMPOSE, ...IN_DEPLOY_SCRIPTS, ...IN_THE_EXAMPLE];
  const read = new Set([...SCHEMAS.keys(), ...others.map(({ name }) => name), 'MANA_PUBLIC_CONFIG_*']);
  const withoutTwins = [...read].filter((name) => !(name.endsWith('_FILE') && read.has(name.slice(0, -5))));
  expect(ROWS.map(([name]) => name).sort()).toEqual(withoutTwins.sort());
});

test("the manual states each schema's default", () => {
  const defaults = [...SCHEMAS]
    .flatMap(([name, schemas]) => schemas.map((schema) => [name, schema, schema.safeParse(undefined).data]))
    .filter(([, , value]) => value !== undefined && value.length !== 0);
  expect(defaults.map(([name]) => name)).toContain('S3_PREFIX');
  for (const [name, schema, value] of defaults) {
    expect(schema.safeParse(LISTED.get(name)?.stated ?? null).data, name).toEqual(value);
  }
});

test('setting the stated defaults changes nothing, also where no schema holds them', () => {
  // Naming Ollama's usual address does say one thing more: that an Ollama is expected there.
  const effect = (key, value) => (key === 'assumed' ? undefined : value);
  const configWith = (env) => JSON.parse(JSON.stringify(readStackConfig({ ...env, ...ALL_ON }), effect));
  const stated = Object.fromEntries(ROWS.map(([name, row]) => [name, row.stated]));
  expect(stated.RATE_LIMIT_GUEST).toBeDefined();
  expect(configWith(stated)).toEqual(configWith({}));
});

test('the manual states the defaults of the commands, the deploy scripts and compose', () => {
  for (const { name, fallback } of withDefault([...BESIDE_THE_STACK, ...IN_DEPLOY_SCRIPTS])) {
    expect(LISTED.get(name)?.stated, name).toBe(fallback);
  }
  // Caddy's own stand-in for a missing address is no default of Mana's.
  for (const { name, fallback } of withDefault(IN_COMPOSE).filter(({ name }) => name !== 'MANA_PUBLIC_URL')) {
    expect(LISTED.get(name)?.underCompose, name).toBe(fallback);
  }
});
