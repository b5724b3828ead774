import { describe, expect, test } from 'bun:test';
import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT } from '@mana/testkit';
import { parse } from 'dotenv';
import { newServer } from './docker.fixture.ts';

const UP = 'up --detach --wait --wait-timeout 300';
const CLI = 'run --rm --no-deps -T cli';
const SMOKE = `${CLI} smoke http://gateway:3030`;

// Production runs v1, and the checkout has moved on to v2.
const afterUp = newServer();
afterUp.make('up');
afterUp.set('source', 'v2');
const afterStaging = afterUp.clone();
afterStaging.make('deploy-staging');
const running = afterUp.clone;
const staged = afterStaging.clone;

describe('make up', () => {
  test('writes private secrets and builds once, and prints none of them', () => {
    const server = newServer();
    const first = server.make('up');
    expect(first.calls).toEqual([
      'build v1',
      'production v1: up --detach',
      `production v1: ${UP} gateway`,
      'production v1: run --rm --no-deps -T cli doctor --json',
    ]);
    const written = server.read('.env');
    const { BACKUP_USER: _, ...secrets } = parse(written);
    expect(Buffer.from(secrets.MANA_AUTH_KEK, 'base64')).toHaveLength(32);
    expect(secrets.MANA_SERVICE_KEY).toMatch(/^[0-9a-f]{64}$/);
    expect(new Set(Object.values(secrets)).size).toBe(11);
    for (const secret of Object.values(secrets)) expect(first.output).not.toContain(secret);
    expect(statSync(join(server.folder, '.env')).mode & 0o777).toBe(0o600);

    server.set('source', 'v2');
    expect(server.make('up').code).toBe(0);
    expect(server.read('.env')).toBe(written);
    expect(server.image('production')).toBe('v1');
  });

  test('keeps what a file from Windows sets, and fills in what is blank', () => {
    const server = newServer();
    const lines = [
      '\uFEFFMANA_AUTH_KEK="mine" # note',
      'MANA_AUTH_SECRET=',
      'MANA_SERVICE_KEY_FILE=/run/key',
    ];
    writeFileSync(
      join(server.folder, '.env'),
      [...lines, "export MANA_BACKUP_DIR = './my copies'"].join('\r\n'),
    );
    expect(server.make('up').code).toBe(0);
    const settings = parse(server.read('.env'));
    expect(settings).toMatchObject({ MANA_AUTH_KEK: 'mine', MANA_BACKUP_DIR: './my copies' });
    expect(settings.MANA_AUTH_SECRET).toHaveLength(64);
    expect(settings.MANA_SERVICE_KEY).toBeUndefined();
    expect(existsSync(join(server.folder, 'my copies'))).toBe(true);

    writeFileSync(join(server.folder, '.env'), 'A=1\n', 'utf16le');
    expect(server.make('up')).toMatchObject({ calls: [], output: expect.stringContaining('UTF-16') });
  });

  test('takes over the keys of an embedded installation', () => {
    const server = newServer();
    const keys = { MANA_AUTH_KEK: 'a+/=', MANA_PREVIOUS_KEKS: 'b=,c=', MANA_AUTH_SECRET: 'd' };
    mkdirSync(join(server.folder, '.mana'));
    const lines = Object.entries(keys).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(join(server.folder, '.mana/secrets.env'), lines.join(''));
    server.make('up');
    expect(parse(server.read('.env'))).toMatchObject(keys);
  });

  test('makes no new keys for a database that exists', () => {
    const server = running();
    server.set('mana_postgres', '');
    rmSync(join(server.folder, '.env'));
    const { code, output, calls } = server.make('up');
    expect([code, calls]).toEqual([2, []]);
    expect(output).toContain('lacks MANA_AUTH_KEK');
    expect(parse(server.read('.env'))).toEqual({});
  });
});

describe('make deploy-staging', () => {
  test('tests the build, then a rollback from it, and leaves production alone', () => {
    const server = running();
    expect(server.make('deploy-staging').calls).toEqual([
      'build v2',
      ...['v2', 'v1', 'v2'].flatMap((v) => [`staging ${v}: ${UP} gateway`, `staging ${v}: ${SMOKE} --spend`]),
    ]);
    expect([server.image('tested'), server.image('production')]).toEqual(['v2', 'v1']);
    const production = Object.values(parse(server.read('.env')));
    for (const value of Object.values(parse(server.read('.env.staging'))))
      expect(production).not.toContain(value);
  });

  test.each(['build v3', 'staging v3: up', `staging v3: ${SMOKE}`, `staging v1: ${SMOKE}`])(
    'after a failure of "%s" there is nothing to promote, not even the build before',
    (failing) => {
      const server = staged();
      server.set('source', 'v3');
      server.set('failing', failing);
      expect(server.make('deploy-staging').code).not.toBe(0);
      expect(server.make('promote')).toMatchObject({
        calls: [],
        output: expect.stringContaining('No build'),
      });
    },
  );

  test('a broken production need not block its own repair', () => {
    const server = running();
    server.set('failing', 'staging v1');
    expect(server.make('deploy-staging', 'ROLLBACK_CHECK=no').code).toBe(0);
  });
});

describe('make promote', () => {
  const backUp = [`production v1: ${UP} --no-recreate postgres`, `production v1: ${CLI} backup`];

  test('changes nothing if the backup fails', () => {
    const server = staged();
    server.set('failing', 'cli backup');
    expect(server.make('promote')).toMatchObject({ code: 2, calls: backUp });
    expect(server.image('production')).toBe('v1');
  });

  test('says so when the rollback fails too', () => {
    const server = staged();
    server.set('failing', 'postgres-roles');
    const { code, output } = server.make('promote');
    expect(code).not.toBe(0);
    expect(output).toContain('The rollback failed too');
    expect(output).not.toContain('running again');
  });

  test('does not run beside another deploy', () => {
    const server = staged();
    mkdirSync(join(server.folder, '.deploy.lock'));
    expect(server.make('promote')).toMatchObject({ code: 2, calls: [] });
    expect(existsSync(join(server.folder, '.deploy.lock'))).toBe(true);
  });
});

test.each([
  ['vault', 12],
  ['credits', 3],
  ['gateway', 1],
])('the replicas of %s are read from what compose 2 prints', (service, expected) => {
  const printed = `name: mana
services:
  credits:
    scale: 3
  gateway:
    depends_on:
      vault:
        condition: service_healthy
    environment:
      NOTE: |
        replicas: 7
  vault:
    deploy:
      replicas: 12
x-own:
  deploy:
    scale: 9
`;
  const script = `. scripts/deploy/containers.sh && configured_replicas ${service}`;
  const { stdout } = Bun.spawnSync(['sh', '-c', script], { cwd: PROJECT_ROOT, stdin: Buffer.from(printed) });
  expect(Number(stdout.toString())).toBe(expected);
});

test('make restore wants the old keys, and starts no service that would fill the database', () => {
  const server = newServer();
  writeFileSync(join(server.folder, "it's a.backup"), '');
  const restore = () => server.make('restore', "FILE=it's a.backup");
  expect(restore()).toMatchObject({
    calls: [],
    output: expect.stringContaining("old server's MANA_AUTH_KEK"),
  });
  writeFileSync(join(server.folder, '.env'), 'MANA_AUTH_KEK=a\nMANA_AUTH_SECRET=b\n');
  expect(restore().calls).toEqual([
    'build v1',
    `production v1: ${UP} postgres`,
    'production v1: run --rm --no-deps -T postgres-roles',
    `production v1: ${CLI} restore -`,
  ]);
});

test('make restore takes --skip-key-check beside other options', () => {
  const server = newServer();
  writeFileSync(join(server.folder, 'a.backup'), '');
  const { calls } = server.make('restore', 'FILE=a.backup', 'ARGS=--json --skip-key-check');
  expect(calls.at(-1)).toEndWith('restore - --json --skip-key-check');
});

test('make up says when doctor finds a fault, and leaves Mana running', () => {
  const server = running();
  expect(server.make('up').output).not.toContain('Something does not work');
  server.set('failing', 'doctor');
  expect(server.make('up')).toMatchObject({
    code: 0,
    output: expect.stringContaining('Something does not work'),
  });
});
