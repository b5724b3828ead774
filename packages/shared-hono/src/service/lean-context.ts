import { Context } from 'hono';
import type { ManaEnv } from '../context.ts';

type Plain = Context<ManaEnv>;

/** Hono's own context makes a closure for each `get` and `set`, and outgrows its Map twice in a signed-in request. */
export class LeanContext extends Context<ManaEnv> {
  private readonly values: Record<PropertyKey, unknown> = Object.create(null);
  private readonly read = (key: PropertyKey): unknown => this.values[key];
  private readonly write = (key: PropertyKey, value: unknown): void => {
    this.values[key] = value;
  };

  override get get(): Plain['get'] {
    return this.read as Plain['get'];
  }

  override get set(): Plain['set'] {
    return this.write;
  }

  override get var(): Plain['var'] {
    return { ...this.values } as Plain['var'];
  }
}
