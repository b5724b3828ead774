import { join } from 'node:path';
import { scratchFolder, startChild } from '@mana/testkit';
import { VoidRun } from './rounds.ts';

export const CONNECTIONS = 32;
/** Replaced, in a request's path, headers or body, by 24 characters that no other request has. */
export const UNIQUE = '{{unique-of-24-chars--}}';

export interface WrkRequest {
  method?: string;
  path: string;
  headers?: Record<string, string>;
  /** Sent as JSON. */
  body?: unknown;
}

export interface WrkOptions {
  /** The server's origin. */
  url: string;
  /** Each request is one of these, picked at random. */
  requests: readonly WrkRequest[];
  seconds: number;
  connections?: number;
}

export interface WrkResult {
  /** Requests that were answered. Up to one for each connection was sent besides. */
  requests: number;
  perSecond: number;
  medianMs: number;
  p99Ms: number;
}

function luaString(text: string): string {
  const escaped = [...Buffer.from(text)].map((byte) =>
    /[\w ./:{}-]/.test(String.fromCharCode(byte))
      ? String.fromCharCode(byte)
      : `\\${`${byte}`.padStart(3, '0')}`,
  );
  return `"${escaped.join('')}"`;
}

function rawRequest(host: string, { method = 'GET', path, headers, body }: WrkRequest): string {
  const text = body === undefined ? '' : JSON.stringify(body);
  const content = text
    ? { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) }
    : {};
  const lines = Object.entries({ host, ...content, ...headers }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${text}`;
}

function script({ url, requests }: WrkOptions): string {
  const { host } = new URL(url);
  const parts = requests.map((request) => `{${rawRequest(host, request).split(UNIQUE).map(luaString)}}`);
  return `
local requests = {${parts.join(',\n')}}
local sent = 0
function request()
  sent = sent + 1
  return table.concat(requests[math.random(#requests)], string.format("${crypto.randomUUID().slice(-12)}%012d", sent))
end
function done(summary, latency)
  local e = summary.errors
  io.write(string.format('\\nresult %d %d %d %d %d %d\\n', summary.requests, summary.duration,
    latency:percentile(50), latency:percentile(99), e.status, e.connect + e.read + e.write + e.timeout))
end`;
}

/** Puts a server under load with wrk. Any error status or broken connection voids the run. */
export async function runWrk(options: WrkOptions): Promise<WrkResult> {
  if (!Bun.which('wrk')) throw new Error('wrk is missing: install the Debian package wrk.');
  const { url, seconds, connections = CONNECTIONS, requests: [sample] = [] } = options;
  const file = join(scratchFolder(), 'load.lua');
  await Bun.write(file, script(options));
  const wrk = startChild([
    'wrk',
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout=10s',
    '-s',
    file,
    url,
  ]);
  await wrk.exited;

  const figures = /^result ([\d ]+)$/m.exec(wrk.output())?.[1]?.split(' ').map(Number) ?? [];
  const [requests = 0, micros = 0, p50 = 0, p99 = 0, refused = 0, broken = 0] = figures;
  if (requests === 0) throw new VoidRun(`wrk got no reply from ${url}:\n${wrk.output()}`);
  if (refused + broken > 0) {
    throw new VoidRun(
      `${sample?.path}: of ${requests} replies ${refused} were errors, and ${broken} sockets failed.`,
    );
  }
  return { requests, perSecond: (requests / micros) * 1e6, medianMs: p50 / 1000, p99Ms: p99 / 1000 };
}
