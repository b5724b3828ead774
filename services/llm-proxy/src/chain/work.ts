import type { Result } from '@mana/shared-errors';
import { z } from 'zod';
import type { Target } from '../catalog/catalog.ts';
import { toCredits } from '../metering/price.ts';
import type { Charge } from '../metering/settlement.ts';
import type { Tab } from '../metering/tab.ts';
import type { PromptSize, Usage } from '../metering/usage.ts';
import type { Exchange } from '../providers/exchange.ts';
import type { Failure } from '../providers/failure.ts';
import type { Need } from '../providers/quirks.ts';

export interface Produced<T> {
  value: T;
  usage: Usage;
  /** Set where a stream ended early, after it had sent content. */
  cut?: Failure;
}

export interface Turn {
  exchange: Exchange<Target>;
  /** The output limit to send, for each choice. */
  outputCap: number | undefined;
  /** Is told the usage as soon as there is any, since a call that gives no answer is billed too. */
  tab: Tab;
  /** A stream calls this at its first content. */
  began(): void;
}

/** A request as the chain sees it: a chat, a stream, embeddings or images. */
export interface Work<T> {
  model: string | null | undefined;
  needs: readonly Need[];
  prompt: PromptSize;
  /** How many images it asks for. */
  images?: number;
  /** It takes up what its provider has begun already, which no rest holds up. */
  resumes?: boolean;
  /** Why this entry cannot serve it, beyond what `needs` says. */
  misfit?(target: Target): string | undefined;
  /** Absent where no text is generated. */
  output?: {
    cap: number | undefined;
    choices: number;
    streamed?: boolean | null;
    /** A budget beside `cap`, and whether to keep the reasoning back. */
    reasoning?: { max_tokens?: number; exclude?: boolean } | null;
  };
  /** An error means that the caller has been sent nothing, so that the next entry may try. */
  call(turn: Turn): Promise<Result<Produced<T>, Failure>>;
}

export interface Answer<T> extends Produced<T> {
  target: Target;
  /** What is still to be settled; absent for a free model. */
  charge: Charge | undefined;
}

export const receipt = z.object({
  model: z.string().describe('The provider/name that answered.'),
  cost: z.number().describe('In credits.'),
  estimated: z.boolean().describe('Whether the token counts are estimates.'),
});

/** The `mana` field of a reply. */
export type Receipt = z.output<typeof receipt>;

export function receiptOf({ target, charge, usage }: Answer<unknown>): Receipt {
  return { model: target.id, cost: toCredits(charge?.cost ?? 0), estimated: usage.estimated };
}
