#!/usr/bin/env node
// Plain JavaScript, so that it also starts under Node; there it hands over to Bun.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import dotenv from 'dotenv';

const here = dirname(fileURLToPath(import.meta.url));

/** The binary that was installed with Mana, else the one on PATH. */
function findBun() {
  const { resolve } = createRequire(import.meta.url);
  const platform = `${process.platform}-${process.arch === 'arm64' ? 'aarch64' : process.arch}`;
  // The bun package's install script moves the binary from the first place to the second, if it may run.
  for (const [name, binary] of [
    [`@oven/bun-${platform}`, 'bin/bun'],
    ['bun', 'bin/bun.exe'],
  ]) {
    try {
      const path = join(dirname(resolve(`${name}/package.json`)), binary);
      if (existsSync(path)) return path;
    } catch {
      // Not installed.
    }
  }
  // In a checkout, `make start` leaves only a link to the Bun that it used.
  const linked = join(here, '../../node_modules/.bin/bun');
  if (existsSync(linked)) return linked;
  return process.versions.bun ? process.execPath : 'bun';
}

const args = ['--no-env-file', '--no-orphans', join(here, 'main.ts'), ...process.argv.slice(2)];
const env = { ...dotenv.parse(readFileSync(join(here, '../../runtime.env'))), ...process.env };
const child = spawn(findBun(), args, { stdio: 'inherit', env });
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal));
child.on('exit', (code) => process.exit(code ?? 1));
child.on('error', () => {
  console.error('Mana runs on Bun, which was not found. Install it with `npm install -g bun`.');
  process.exit(1);
});
