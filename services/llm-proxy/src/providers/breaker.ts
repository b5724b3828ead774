import type { Failure } from './failure.ts';

/** Calls that overlap and fail within this time have met one hitch, not several. */
const TOGETHER_MS = 1000;

export type BreakerState = 'closed' | 'open' | 'trial';

/** Who asks which model, and whether with images, which are what most often makes a sound server fail. */
export interface Call {
  userId: string;
  model: string;
  images: boolean;
}

/** A call, and how it failed. */
export interface Mishap extends Call {
  failure: Failure;
}

/** Leave to make a call. Only news from the breaker's present round counts. */
export interface Pass {
  round: number;
  /** The failure that was known when the call began. */
  after: Mishap | undefined;
}

/** Opens when a second failure in a row confirms the first, and after the rest lets one request try. */
export class Breaker {
  /** Why it last opened. */
  cause = '';
  private first: (Mishap & { at: number }) | undefined;
  private round = 0;
  private restUntil: number | undefined;
  private trial: Pass | undefined;

  constructor(
    private readonly now: () => number,
    private readonly confirms: (first: Mishap, next: Mishap) => boolean = () => true,
  ) {}

  get state(): BreakerState {
    if (this.restUntil === undefined) return 'closed';
    return this.now() < this.restUntil ? 'open' : 'trial';
  }

  /** Whether it knows of no failure since the last answer. */
  get clean(): boolean {
    return !this.first && this.restUntil === undefined;
  }

  /** Seconds until it is worth asking again; 0 where a request would be let through. */
  get waitSeconds(): number {
    if (this.restUntil === undefined) return 0;
    return Math.max(Math.ceil((this.restUntil - this.now()) / 1000), this.trial ? 1 : 0);
  }

  /** For a call that `waitSeconds` lets through. */
  admit(): Pass {
    const pass = { round: this.round, after: this.first };
    if (this.restUntil !== undefined) this.trial = pass;
    return pass;
  }

  /** A stream has begun. That ends a trial, so that a long answer keeps nobody else out. */
  responding(pass: Pass): void {
    if (this.trial !== pass) return;
    this.trial = undefined;
    this.restUntil = undefined;
  }

  succeeded(pass: Pass): void {
    if (pass.round !== this.round) return;
    this.responding(pass);
    this.first = undefined;
  }

  /** True where this failure has opened it. */
  failed(pass: Pass, mishap: Mishap, restSeconds: number): boolean {
    if (pass.round !== this.round) return false;
    const { first } = this;
    this.first ??= { ...mishap, at: this.now() };
    const separate = first && (pass.after === first || this.now() - first.at > TOGETHER_MS);
    const opens = (this.trial === pass && !mishap.images) || (separate && this.confirms(first, mishap));
    if (opens) this.rest(restSeconds, mishap.failure);
    else this.undecided(pass);
    return Boolean(opens);
  }

  rest(seconds: number, { message }: Failure): void {
    this.restUntil = Math.max(this.restUntil ?? 0, this.now() + seconds * 1000);
    this.cause = message;
    this.trial = undefined;
    this.round++;
  }

  /** The call said nothing about what this breaker guards. */
  undecided(pass: Pass): void {
    if (this.trial === pass) this.trial = undefined;
  }
}
