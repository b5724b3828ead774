import { AppError, type AsyncResult, isAppError, ValidationError } from '@mana/shared-errors';
import type { Target } from '../catalog/catalog.ts';
import type { Exchange } from '../providers/exchange.ts';
import { badReply, type Failure } from '../providers/failure.ts';
import type { Order } from './order.ts';
import type { Picture } from './picture.ts';

/** One call for images, from just before it is sent until they have been delivered. */
export interface Purchase {
  /** `provider/name`. */
  model: string;
  seed: Order['seed'];
  sentAt: number;
  predictionId?: string;
  /** Once the images are made: a link or a `data:` URL for each. */
  outputs?: string[];
}

/** Remembers the purchase under way. */
export interface Journal {
  /** Whether a later attempt can take the purchase up. */
  readonly lasts: boolean;
  readonly purchase: Purchase | undefined;
  /** False where a later attempt would not know of it. */
  note(purchase: Purchase | undefined): Promise<boolean>;
  /** Asked once the caller has left: whether that is for good. */
  isCalledOff(): Promise<boolean>;
}

/** What a provider's way of making images is given. */
export interface Making {
  exchange: Exchange<Target>;
  /** Its `n` is what is still to be made. */
  order: Order;
  source: Picture | undefined;
  journal: Journal;
  purchase: Purchase;
  /** The purchase is an earlier attempt's, and may have reached the provider. */
  resumed: boolean;
  left: AbortSignal;
}

export interface Made {
  outputs: string[];
  /** How many of the order's images this call was for, with those that a filter dropped. */
  covers: number;
}

/** Makes images. Where it fails and nothing is left to take up, it strikes the purchase from the journal. */
export type Maker = (making: Making) => AsyncResult<Made, Failure>;

/** No other entry is tried, or the chain would be a way to look for the laxest filter. */
export function contentRefusal({ id }: Target): Failure {
  const final = new ValidationError(`${id} refused this for its content policy. Nothing was charged.`, {
    model: id,
    reason: 'content_policy',
  });
  return { reason: 'refused', message: 'the provider refused the content', final };
}

/** The provider may have been paid, so no other entry is tried. */
export function undelivered({ id }: Target, cause: Failure | string): Failure {
  const failure = typeof cause === 'string' ? badReply(cause) : cause;
  const code = failure.reason === 'timeout' ? 'TIMEOUT' : 'EXTERNAL_SERVICE_ERROR';
  const details = { model: id, reason: 'undelivered' };
  return {
    ...failure,
    final: new AppError(code, `${id}: ${failure.message}. Nothing was charged.`, { details }),
  };
}

export const isUndelivered = (error: unknown): boolean =>
  isAppError(error) && error.details?.reason === 'undelivered';

export const UNKNOWN_FATE = 'an attempt was cut off, and the provider cannot say what became of its image';

/** For a request, whose purchase ends with it. */
export function passingJournal(): Journal {
  let current: Purchase | undefined;
  return {
    lasts: false,
    get purchase() {
      return current;
    },
    async note(purchase) {
      current = purchase;
      return true;
    },
    isCalledOff: async () => true,
  };
}
