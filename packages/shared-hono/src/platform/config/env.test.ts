import { describe, expect, test } from 'bun:test';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_KEY, scratchFolder } from '@mana/testkit';
import { readHostSettings } from '../service/host.ts';
import { withEnvFile } from './env-file.ts';

const folder = scratchFolder();

function saved(bytes) {
  const path = join(folder, crypto.randomUUID());
  writeFileSync(path, bytes);
  return path;
}

function problemsOf(env) {
  try {
    readHostSettings({ MANA_SERVICE_KEY: SERVICE_KEY, ...env });
    return [];
  } catch (error) {
    return error.problems;
  }
}

test('every problem is reported at once, by name and without its value', () => {
  const problems = problemsOf({
    MANA_SERVICE_KEY: 'hunter2',
    REDIS_URL: 'localhost:6379',
    MANA_OFFLINE: 'maybe',
    MANA_CREDITS_URL: 'ftp://credits',
    TRUSTED_PROXIES: '10.0.0.0/99',
    DEV_BYPASS_AUTH: 'true',
  });
  expect(problems.map((problem) => problem.split(':')[0]).sort()).toEqual([
    'DEV_BYPASS_AUTH',
    'MANA_CREDITS_URL',
    'MANA_OFFLINE',
    'MANA_SERVICE_KEY',
    'REDIS_URL',
    'TRUSTED_PROXIES',
  ]);
  expect(problems.join()).not.toContain('hunter2');
});

test('a secret must be there, and strong', () => {
  expect(problemsOf({ MANA_SERVICE_KEY: ' ' })).toEqual(['MANA_SERVICE_KEY: must be set']);
  expect(problemsOf({ MANA_SERVICE_KEY: 'a'.repeat(64) })[0]).toContain('too weak');
  expect(problemsOf({ MANA_SERVICE_KEY: '', MANA_SERVICE_KEY_FILE: '/nowhere' })).toContain(
    'MANA_SERVICE_KEY_FILE: cannot read /nowhere',
  );
});

test('files and aliases stand in for a variable', () => {
  const settings = readHostSettings({
    MANA_CORE_SERVICE_KEY_FILE: saved(`${SERVICE_KEY}, x${SERVICE_KEY}\r\n`),
    MANA_CORE_AUTH_URL: 'http://127.0.0.1:9/',
  });
  expect(settings.serviceKeys).toEqual([SERVICE_KEY, `x${SERVICE_KEY}`]);
  expect(settings.serviceUrls['mana-auth']).toEqual(['http://127.0.0.1:9']);
});

test('HOST takes no port and no scheme', () => {
  for (const HOST of ['0.0.0.0:3030', 'http://localhost', '[::]:80'])
    expect(problemsOf({ HOST })).toEqual([expect.stringMatching(/^HOST: .*PORT/)]);
  for (const HOST of ['::', '::1', '[::]', 'localhost']) expect(problemsOf({ HOST })).toEqual([]);
});

test('the sign-in bypass needs development mode', () => {
  expect(problemsOf({ DEV_BYPASS_AUTH: 'true', NODE_ENV: 'production' })).toHaveLength(1);
  expect(problemsOf({ DEV_BYPASS_AUTH: 'true', NODE_ENV: 'development' })).toEqual([]);
});

test.each([
  ['tauri://localhost, Capacitor://LocalHost/', ['tauri://localhost', 'capacitor://localhost']],
  [
    'notes://,org.example.notes:/done,cards:,maps://*',
    ['notes://', 'org.example.notes://', 'cards://', 'maps://'],
  ],
  [
    'https://a.example/ https://B.example:443/app; http://c:1',
    ['https://a.example', 'https://b.example', 'http://c:1'],
  ],
])('CORS_ORIGINS=%s', (CORS_ORIGINS, origins) => {
  const { allowedOrigins } = readHostSettings({ MANA_SERVICE_KEY: SERVICE_KEY, CORS_ORIGINS });
  expect(allowedOrigins.slice(1)).toEqual(origins);
});

test.each([
  '*',
  'null',
  'localhost:5173',
  'a.example',
  'https://',
  'htps://a.example',
  'file://',
  'javascript:',
  'exp://*.a',
])('%s is no origin', (CORS_ORIGINS) => {
  expect(problemsOf({ CORS_ORIGINS })).toEqual([expect.stringMatching(/^CORS_ORIGINS: .*tauri:/)]);
});

test('the public address is an origin, and a path is refused', () => {
  for (const rest of ['/mana', '/account/', '/?a', '/#a']) {
    expect(problemsOf({ MANA_PUBLIC_URL: `https://example.org${rest}` })).toEqual([
      expect.stringMatching(/^MANA_PUBLIC_URL: .*no path/),
    ]);
  }
  const env = { MANA_SERVICE_KEY: SERVICE_KEY, MANA_PUBLIC_URL: 'HTTPS://Bäckerei.example:443/' };
  expect(readHostSettings(env).publicUrl).toBe('https://xn--bckerei-5wa.example');
});

describe('.env', () => {
  const clean = 'PORT=4000\nNAME=Grüße $HOME\n';
  const windows = '\uFEFFPORT="4000"\r\n# a comment\r\n\r\nexport NAME = \'Grüße $HOME\' \r\n';

  test.each([
    ['clean', Buffer.from(clean)],
    ['with a BOM, CRLF and quotes', Buffer.from(windows)],
    ['in UTF-16 from PowerShell', Buffer.from(windows, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(windows, 'utf16le').swap16()],
  ])('%s', (_name, bytes) => {
    expect(withEnvFile({}, saved(bytes))).toEqual({ PORT: '4000', NAME: 'Grüße $HOME' });
  });

  test('the real environment wins', () => {
    expect(withEnvFile({ PORT: '1' }, saved(clean)).PORT).toBe('1');
  });

  test('a legacy code page is refused, not guessed', () => {
    expect(() => withEnvFile({}, saved(Buffer.from(clean, 'latin1')))).toThrow('line 2; save it as UTF-8');
  });
});

test('a file that cannot be read is a sentence that names it', () => {
  expect(() => withEnvFile({}, folder)).toThrow(`${folder}: cannot be read (EISDIR)`);
});
