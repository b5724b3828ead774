import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { atEnd, type Child, eventually, scratchFolder, startChild } from '@mana/testkit';
import { isAsPromised, type Step } from './page.ts';

const COMMAND_SECONDS = '300';
const PROGRAM_WAIT_MS = 60_000;

function mismatch(what: string, output: string, promised: string): Error {
  return new Error(`In the tutorial, ${what} should show\n${promised}\nbut shows\n${output.slice(-4000)}`);
}

/** As Ctrl-C does, this reaches all that the command has started. */
async function interrupt(program: Child | undefined): Promise<void> {
  if (program && !program.hasEnded()) process.kill(-program.pid, 'SIGINT');
  await program?.exited;
}

/** Somebody who does what each step says, beginning in a folder, and compares what they see. */
export function readerIn(
  folder: string,
  env: Record<string, string | undefined>,
): (step: Step) => Promise<void> {
  const terminals = new Map<string, Child>();
  const whereFile = join(scratchFolder(), 'folder');
  let cwd = folder;

  async function run(text: string, fails: boolean, promised = '…'): Promise<void> {
    const script = `exec 2>&1\n${text}\npwd > "$0"`;
    const command = startChild(['timeout', COMMAND_SECONDS, 'sh', '-ec', script, whereFile], { cwd, env });
    const code = await command.exited;
    if (code !== (fails ? 1 : 0)) {
      throw new Error(`In the tutorial, \`${text}\` exits with ${code}:\n${command.output().slice(-4000)}`);
    }
    if (!isAsPromised(command.output(), promised)) throw mismatch(`\`${text}\``, command.output(), promised);
    if (!fails) cwd = readFileSync(whereFile, 'utf8').trim();
  }

  async function see(terminal: string, promised: string | undefined): Promise<void> {
    const program = terminals.get(terminal);
    if (!program || !promised) throw new Error(`The terminal ${terminal} needs a program and its output.`);
    const isShown = (): boolean => isAsPromised(program.output(), `…\n${promised}\n…`);
    await eventually(() => program.hasEnded() || isShown(), PROGRAM_WAIT_MS).catch(() => undefined);
    if (program.hasEnded() || !isShown())
      throw mismatch(`the terminal ${terminal}`, program.output(), promised);
  }

  return async (step) => {
    if (step.kind === 'file') return writeFileSync(join(cwd, step.name), step.text);
    if (step.kind === 'command') {
      await run(step.text, step.fails, step.output);
      if (step.twice) await run(step.text, step.fails, step.output);
      return;
    }
    if (step.kind === 'program') {
      await interrupt(terminals.get(step.terminal));
      const program = startChild(['setsid', 'sh', '-c', `exec ${step.text}`], { cwd, env });
      terminals.set(step.terminal, program);
      atEnd(() => interrupt(program));
    }
    await see(step.terminal, step.output);
  };
}
