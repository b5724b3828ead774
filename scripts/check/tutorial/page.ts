import { Lexer, type Tokens } from 'marked';

/**
 * What the page tells its reader to do. A block that follows "Save … as `name`:" is a file, `sh` is a command, and `text`
 * is the last command's output. Words after the language, which readers do not see, say more:
 *
 * - `sh twice` gives the same output when it is repeated, and `sh fails` exits with an error.
 * - `sh stays=NAME` keeps running in a terminal of that name, in place of what ran there.
 * - `text from=NAME` appears in that terminal.
 */
export type Step =
  | { kind: 'file'; name: string; text: string }
  | { kind: 'command'; text: string; output?: string; twice: boolean; fails: boolean }
  | { kind: 'program'; text: string; output?: string; terminal: string }
  | { kind: 'output'; output: string; terminal: string };

const SAVE_AS = /save\s+(?:this|it)\s+as\s+`([^`]+)`:$/i;

function stepOf({ lang = '', text }: Tokens.Code, lead: string): Step {
  const name = SAVE_AS.exec(lead)?.[1];
  if (name) return { kind: 'file', name, text: `${text}\n` };
  const [how, terminal] = lang.split('=');
  if (how === 'sh stays' && terminal) return { kind: 'program', text, terminal };
  if (how === 'text from' && terminal) return { kind: 'output', output: text, terminal };
  if (/^sh( twice| fails)?$/.test(lang)) {
    return { kind: 'command', text, twice: lang === 'sh twice', fails: lang === 'sh fails' };
  }
  throw new Error(`This block of the tutorial is no file, command or output of one:\n${text}`);
}

/** Every code block of the page is in a step, so none goes unchecked. */
export function stepsOf(page: string): Step[] {
  const steps: Step[] = [];
  let lead = '';
  for (const token of Lexer.lex(page)) {
    if (token.type === 'space') continue;
    const last = steps.at(-1);
    if (token.type !== 'code') {
      if (token.raw.includes('```')) throw new Error(`A nested block cannot be checked:\n${token.raw}`);
    } else if (token.lang === 'text' && last && last.kind !== 'file' && last.output === undefined) {
      last.output = token.text;
    } else {
      steps.push(stepOf(token as Tokens.Code, lead));
    }
    lead = token.type === 'paragraph' ? token.raw.trim() : '';
  }
  return steps;
}

/** Whether the output is the promised one. A `…` is any text within its line, and alone on a line any lines. */
export function isAsPromised(output: string, promised: string): boolean {
  const lines = promised
    .split('\n')
    .map((line) => (line === '…' ? '(?:.*\\n)*' : `${line.split('…').map(RegExp.escape).join('.+')}\\n`));
  return new RegExp(`^${lines.join('')}$`).test(output);
}
