import type { AsyncResult } from '@mana/shared-errors';
import { segment } from '../transport/http.ts';
import type { ReplyOf } from '../transport/routes.ts';
import type { Calls } from './calls.ts';

export type Balance = ReplyOf<'GET /api/v1/credits/balance'>;
export type Transaction = ReplyOf<'GET /api/v1/credits/transactions'>[number];

export interface Receipt {
  transaction: Transaction;
  newBalance: { balance: number; totalSpent: number };
}

export type UsageSum = Usage['total'];
export type Usage = ReplyOf<'GET /api/v1/credits/usage'>;
export type CreditPackage = ReplyOf<'GET /api/v1/credits/packages'>[number];
export type Purchase = ReplyOf<'GET /api/v1/credits/purchases'>[number];
export type GiftPreview = ReplyOf<'GET /api/v1/gifts/{}'>;
export type Gift = ReplyOf<'POST /api/v1/gifts'>;

/** Give the same key when the user tries again after an error, and the credits move once. */
export type Retryable = { idempotencyKey?: string };
/** A space's pool in place of the user's own credits. */
type Pool = { spaceId?: string };
type Page = { limit?: number; offset?: number };

export interface CreditsApi {
  balance(query?: Pool): AsyncResult<Balance>;
  use(
    input: {
      amount: number;
      description: string;
      appId?: string;
      metadata?: Record<string, unknown>;
    } & Pool &
      Retryable,
  ): AsyncResult<Receipt>;
  transfer(
    input: {
      amount: number;
      toUserId?: string;
      toSpaceId?: string;
      fromSpaceId?: string;
      description?: string;
    } & Retryable,
  ): AsyncResult<Receipt>;
  /** Newest first. `cursor` is the id of the last one of the page before. */
  transactions(query?: Pool & Page & { cursor?: string }): AsyncResult<Transaction[]>;
  transactionsCsv(query?: Pool): AsyncResult<Blob>;
  /** `from` and `to` are days of UTC, such as 2026-01-31. The default is the last 30. */
  usage(query?: Pool & { from?: string; to?: string }): AsyncResult<Usage>;
  /** Needs no sign-in. */
  packages(): AsyncResult<CreditPackage[]>;
  purchases(query?: Page): AsyncResult<Purchase[]>;
  /** Send the browser to `checkoutUrl`. */
  purchase(
    input: { packageId: string; successUrl?: string; cancelUrl?: string } & Retryable,
  ): AsyncResult<{ purchaseId: string; checkoutUrl: string; credits: number }>;
}

export interface GiftsApi {
  list(query?: Page): AsyncResult<Gift[]>;
  create(
    input: {
      totalCredits: number;
      targetEmail?: string;
      message?: string;
      expirationDays?: number;
    } & Retryable,
  ): AsyncResult<Gift>;
  /** Needs no sign-in. */
  preview(code: string): AsyncResult<GiftPreview>;
  redeem(code: string, options?: Retryable): AsyncResult<{ creditsReceived: number }>;
  cancel(id: string): AsyncResult<void>;
}

const CREDITS = '/api/v1/credits';
const GIFTS = '/api/v1/gifts';

export function createCreditsApi(calls: Calls, open: Calls, appId: string | undefined): CreditsApi {
  return {
    balance: (query) => calls.json('GET', `${CREDITS}/balance`, { query }),
    use(input) {
      // With neither, the server's refusal names the field.
      const body = { ...input, appId: (input.appId ?? appId) as string };
      return calls.once(`${CREDITS}/use`, body);
    },
    transfer: (input) => calls.once(`${CREDITS}/transfer`, input),
    transactions: (query) => calls.json('GET', `${CREDITS}/transactions`, { query }),
    transactionsCsv: (query) => calls.download(`${CREDITS}/transactions.csv`, { query }),
    usage: (query) => calls.json('GET', `${CREDITS}/usage`, { query }),
    packages: () => open.json('GET', `${CREDITS}/packages`),
    purchases: (query) => calls.json('GET', `${CREDITS}/purchases`, { query }),
    purchase: (input) => calls.once(`${CREDITS}/purchase`, input),
  };
}

export function createGiftsApi(calls: Calls, open: Calls): GiftsApi {
  return {
    list: (query) => calls.json('GET', GIFTS, { query }),
    create: (input) => calls.once(GIFTS, input),
    preview: (code) => open.json('GET', () => `${GIFTS}/${segment(code)}`),
    redeem: (code, options = {}) => calls.once(() => `${GIFTS}/${segment(code)}/redeem`, options),
    cancel: (id) => calls.done('DELETE', () => `${GIFTS}/${segment(id)}`),
  };
}
