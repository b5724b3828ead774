import type { AsyncResult } from '@mana/shared-errors';
import { route } from '../transport/http.ts';
import type { Calls } from './calls.ts';

export interface Balance {
  /** What can be spent now. */
  balance: number;
  reserved: number;
  totalEarned: number;
  totalSpent: number;
  /** What a reversed purchase took back beyond the balance. */
  owed: number;
}

export interface Transaction {
  id: string;
  userId: string | null;
  spaceId?: string;
  type: string;
  /** Negative for a debit. */
  amount: number;
  /** What the balance did not cover, on top of `amount`. */
  owed?: number;
  balanceBefore: number;
  balanceAfter: number;
  appId: string | null;
  description: string;
  metadata: Record<string, unknown> | null;
  createdAt: string;
}

export interface Receipt {
  transaction: Transaction;
  newBalance: { balance: number; totalSpent: number };
}

export interface UsageSum {
  credits: number;
  count: number;
}

export interface Usage {
  from: string;
  to: string;
  total: UsageSum;
  byDay: (UsageSum & { day: string })[];
  byApp: (UsageSum & { appId: string | null })[];
  byModel: (UsageSum & { model: string | null })[];
}

export interface CreditPackage {
  id: string;
  name: string;
  credits: number;
  /** In Stripe's unit for the currency, which is not always that of `Intl`: show it with `formatPrice`. */
  priceCents: number;
  currency: string;
  /** False while purchases are off. */
  available: boolean;
}

export interface Purchase {
  id: string;
  packageId: string;
  credits: number;
  priceCents: number;
  currency: string;
  status: 'pending' | 'paid' | 'failed' | 'expired' | 'reversed';
  creditsReversed: number;
  createdAt: string;
}

export interface GiftPreview {
  code: string;
  totalCredits: number;
  message: string | null;
  status: 'active' | 'redeemed' | 'cancelled' | 'expired';
  /** Only one address can redeem it. */
  personal: boolean;
  expiresAt: string;
}

export interface Gift extends GiftPreview {
  id: string;
  targetEmail: string | null;
  createdAt: string;
}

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
      const body = { ...input, appId: input.appId ?? appId };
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
    preview: (code) => open.json('GET', () => GIFTS + route`/${code}`),
    redeem: (code, options = {}) => calls.once(() => GIFTS + route`/${code}/redeem`, options),
    cancel: (id) => calls.done('DELETE', () => GIFTS + route`/${id}`),
  };
}
