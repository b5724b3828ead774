import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withEnvFile } from '@mana/shared-hono';
import { eventually } from './eventually.ts';
import { PROJECT_ROOT } from './programs.ts';
import { atEnd } from './scratch.ts';
import { inheritedTuning } from './test-run.ts';

const KEPT_OUTPUT = 1_000_000;
const LAST_OUTPUT_TICKS = 20;
const TICK_MS = 25;
const RUNTIME_ENV = withEnvFile({}, join(PROJECT_ROOT, 'runtime.env'));

export interface Child {
  pid: number;
  /** The end of what it has printed, on both streams. */
  output(): string;
  exited: Promise<number>;
  hasEnded(): boolean;
  signal(name: NodeJS.Signals): void;
  /** Signals it, and waits for its exit code. */
  stop(signal?: NodeJS.Signals): Promise<number>;
}

export interface ChildOptions {
  /** Its whole environment, beside PATH, HOME, `MANA_OFFLINE=1`, `runtime.env` and the test run's tuning. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Write its output to this file instead of keeping it. */
  logFile?: string;
}

/**
 * A grandchild may keep the pipes open, so their end is awaited only briefly. The wait is counted in ticks:
 * pipes are read between any two, and a stall of this process uses up only one.
 */
async function lastOutput(collected: Promise<unknown>): Promise<void> {
  const { promise: givenUp, resolve } = Promise.withResolvers<void>();
  let ticks = 0;
  const timer = setInterval(() => {
    if (++ticks === LAST_OUTPUT_TICKS) resolve();
  }, TICK_MS);
  await Promise.race([collected, givenUp]).finally(() => clearInterval(timer));
}

export function startChild(command: string[], { env, cwd, logFile }: ChildOptions = {}): Child {
  const { PATH, HOME } = process.env;
  const sink = logFile === undefined ? 'pipe' : openSync(logFile, 'a');
  const child = Bun.spawn(command, {
    cwd,
    env: { PATH, HOME, MANA_OFFLINE: '1', ...RUNTIME_ENV, ...inheritedTuning(), ...env },
    stdio: ['ignore', sink, sink],
  });
  if (sink !== 'pipe') closeSync(sink);

  let output = '';
  async function collect(stream: unknown): Promise<void> {
    if (!(stream instanceof ReadableStream)) return;
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      output = (output + text).slice(-KEPT_OUTPUT);
    }
  }
  const collected = Promise.all([collect(child.stdout), collect(child.stderr)]);
  const exited = child.exited.then((code) => lastOutput(collected).then(() => code));

  function stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number> {
    child.kill(signal);
    child.kill('SIGCONT');
    return exited;
  }
  atEnd(() => stop());
  return {
    pid: child.pid,
    output: () => (logFile === undefined ? output : readFileSync(logFile, 'utf8').slice(-KEPT_OUTPUT)),
    exited,
    hasEnded: () => child.exitCode !== null || child.signalCode !== null,
    signal: (name) => child.kill(name),
    stop,
  };
}

/** Waits until the check holds, and fails with the child's output if it ends or takes a minute. */
export async function untilUp(child: Child, isUp: () => boolean | Promise<boolean>): Promise<void> {
  await eventually(async () => child.hasEnded() || (await isUp()), 60_000).catch(() => child.stop('SIGKILL'));
  if (!child.hasEnded()) return;
  await child.exited;
  throw new Error(`The process did not come up:\n${child.output().slice(-4000)}`);
}
