import type { Platform } from './platform.ts';
import { VoidRun } from './rounds.ts';
import { CONNECTIONS, runWrk, type WrkRequest, type WrkResult } from './wrk.ts';

/** Ten tokens in at 100 credits a million, and five out at 200. */
const PRICE = 0.002;

/** Calls of the paid model, counted so that the ledger can be held against them. */
export class PaidCalls {
  private answered = 0;
  private cutOff = 0;

  constructor(
    private readonly platform: Platform,
    /** The most that a call costs which wrk cuts off at its end: it is charged for what it has got. */
    private readonly cutOffPrice = PRICE,
  ) {}

  request(path: string, body: object): WrkRequest {
    return { method: 'POST', path, headers: this.platform.headers, body: { model: 'test/paid', ...body } };
  }

  async load(requests: WrkRequest[], seconds: number, connections = CONNECTIONS): Promise<WrkResult> {
    const result = await runWrk({ url: this.platform.url, seconds, connections, requests });
    this.answered += result.requests;
    this.cutOff += connections;
    return result;
  }

  /** For calls that were made in another way. */
  add(answered: number): void {
    this.answered += answered;
  }

  async verify(): Promise<void> {
    const { answered, cutOff, cutOffPrice } = this;
    const charged = Math.round((await this.platform.spent()) / PRICE);
    if (charged < answered || charged > answered + (cutOff * cutOffPrice) / PRICE) {
      throw new VoidRun(`${answered} calls were answered, and ${charged} were charged.`);
    }
  }
}
