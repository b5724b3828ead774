import { existsSync, readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { ConfigError, type Env } from './env.ts';

/** Decodes a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function readTypedFile(path: string): string {
  const bytes = readFileSync(path);
  const bigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  const littleEndian = bytes[0] === 0xff || bytes[1] === 0;
  const encoding = bigEndian ? 'utf-16be' : littleEndian ? 'utf-16le' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
    const line = lines.findIndex((text) => text.includes('\uFFFD')) + 1;
    throw new ConfigError([`${path}: is not UTF-8 text in line ${line}; save it as UTF-8`]);
  }
}

/** The variables of a `.env` file, if there is one, under those of the real environment. */
export function withEnvFile(env: Env, path = '.env'): Env {
  try {
    return existsSync(path) ? { ...parse(readTypedFile(path)), ...env } : env;
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    throw new ConfigError([`${path}: cannot be read (${Object(error).code}); check its owner and mode`]);
  }
}
