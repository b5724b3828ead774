import type { AppError, ChatMessage, ModelReceipt } from '@mana/client';
import { mana } from '#lib/state/session.svelte.ts';

export interface Turn {
  question: string;
  answer: string;
  localOnly: boolean;
  receipt?: ModelReceipt;
  error?: AppError;
}

export class Conversation {
  turns: Turn[] = $state([]);
  #running: AbortController | undefined = $state.raw();

  get isAnswering(): boolean {
    return this.#running !== undefined;
  }

  async ask(question: string, model: string, localOnly: boolean): Promise<Turn> {
    // What was said to local models only stays with them, also as history.
    const messages = this.turns
      .filter((earlier) => earlier.answer !== '' && (localOnly || !earlier.localOnly))
      .flatMap((turn): ChatMessage[] => [
        { role: 'user', content: turn.question },
        { role: 'assistant', content: turn.answer },
      ]);
    const turn: Turn = $state({ question, answer: '', localOnly });
    this.turns.push(turn);
    this.#running = new AbortController();
    const onText = (piece: string): void => {
      turn.answer += piece;
    };
    const result = await mana.llm.stream(
      { model, messages: [...messages, { role: 'user', content: question }] },
      { onText, localOnly, signal: this.#running.signal },
    );
    this.#running = undefined;
    // An answer that broke off can still have a price.
    turn.receipt = result.ok ? result.value : (result.error.details?.receipt as ModelReceipt | undefined);
    if (!result.ok) turn.error = result.error;
    return turn;
  }

  readonly stop = (): void => this.#running?.abort();

  readonly clear = (): void => {
    this.turns = [];
  };
}
