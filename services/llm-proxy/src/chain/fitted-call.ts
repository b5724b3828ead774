import { type AsyncResult, err } from '@mana/shared-errors';
import type { Failure } from '../providers/failure.ts';
import { beyondWindow, needsWindow } from './eligibility.ts';
import type { Produced, Turn, Work } from './work.ts';

/** Leaves room for other calls where the limit counts against an allowance per minute. */
const MODEST_OUTPUT = 4096;
const LEAST_OUTPUT = 256;
/** Providers' figures are estimates. */
const MARGIN = 32;
/** A limit can be above the model's own, and then still above the account's allowance. */
const MAX_LOWERINGS = 2;

/** An output limit that might pass. A caller's own is an upper bound too, so a shorter answer beats none. */
function lowerCap(sent: number | undefined, { room, reason }: Failure): number | undefined {
  if (sent === undefined || !room) return undefined;
  const fitting = room.most ?? (room.excess && sent - room.excess - MARGIN);
  const isExact = fitting !== undefined && reason !== 'too_large';
  const cap = isExact ? fitting : Math.min(fitting ?? Math.floor(sent / 2), MODEST_OUTPUT);
  return cap >= LEAST_OUTPUT && cap < sent ? cap : undefined;
}

/** Calls one entry within the limits that only its provider knows: Ollama's window, and an account's allowance. */
export async function fittedCall<T>(work: Work<T>, turn: Turn): AsyncResult<Produced<T>, Failure> {
  const { exchange } = turn;
  const { target } = exchange;
  if (needsWindow(target, work)) {
    const failure = beyondWindow(target, work, await target.provider.windows.find(exchange));
    if (failure) return err(failure);
  }
  turn.tab.sending();
  for (let { outputCap } = turn, lowered = 0; ; lowered++) {
    const outcome = await work.call({ ...turn, outputCap });
    outputCap = outcome.ok || lowered === MAX_LOWERINGS ? undefined : lowerCap(outputCap, outcome.error);
    if (outputCap === undefined) return outcome;
  }
}
