import { type AsyncResult, err } from '@mana/shared-errors';
import type { Failure } from '../providers/failure.ts';
import { beyondWindow, needsWindow } from './eligibility.ts';
import type { Produced, Turn, Work } from './work.ts';

/** Leaves room for other calls where the limit counts against an allowance per minute. */
const MODEST_OUTPUT = 4096;
const LEAST_OUTPUT = 256;
/** Providers' figures are estimates. */
const MARGIN = 32;

/** An output limit that might pass, where the refused one was the proxy's choice and not the caller's. */
function lowerCap(
  { output }: Work<unknown>,
  sent: number | undefined,
  { excess }: Failure,
): number | undefined {
  if (!output || output.cap !== undefined || sent === undefined || excess === undefined) return undefined;
  const cap = Math.min(excess > 0 ? sent - excess - MARGIN : Math.floor(sent / 2), MODEST_OUTPUT);
  return cap >= LEAST_OUTPUT ? cap : undefined;
}

/** Calls one entry within the limits that only its provider knows: Ollama's window, and an account's allowance. */
export async function fittedCall<T>(work: Work<T>, turn: Turn): AsyncResult<Produced<T>, Failure> {
  const { exchange, outputCap } = turn;
  const { target } = exchange;
  if (needsWindow(target, work)) {
    const failure = beyondWindow(target, work, await target.provider.windows.find(exchange));
    if (failure) return err(failure);
  }
  turn.tab.sending();
  const outcome = await work.call(turn);
  const cap = outcome.ok ? undefined : lowerCap(work, outputCap, outcome.error);
  return cap === undefined ? outcome : work.call({ ...turn, outputCap: cap });
}
