import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import type { Catalog, Chain, Target } from './catalog/catalog.ts';
import { CACHE_USES, costOf, toCredits } from './metering/price.ts';
import type { Usage } from './metering/usage.ts';
import type { Provider } from './providers/provider.ts';

const BREAKER_VALUES = { closed: 0, trial: 1, open: 2 };

export interface LlmMetrics {
  attempted(target: Target, outcome: string): void;
  fellBack(chain: Chain, target: Target): void;
  used(target: Target, usage: Usage, millionths: number): void;
  /** What a provider may bill for a call that the user does not pay. */
  uncharged(target: Target, usage: Usage, reason: string): void;
  firstToken(target: Target, seconds: number): void;
}

/** Every label comes from the configuration, never from a request. */
export function createMetrics(registry: Registry, catalog: () => Catalog): LlmMetrics {
  const registers = [registry];
  const counter = (name: string, help: string, labelNames: string[]): Counter =>
    new Counter({ name, help, labelNames, registers });
  const perProvider = (name: string, help: string, read: (provider: Provider) => number): Gauge =>
    new Gauge({
      name,
      help,
      labelNames: ['provider'],
      registers,
      collect() {
        this.reset();
        for (const provider of catalog().providers.values()) {
          if (!provider.missing) this.set({ provider: provider.name }, read(provider));
        }
      },
    });

  perProvider(
    'mana_llm_breaker_state',
    "A provider's circuit breaker: 0 closed, 1 ready for a trial, 2 open.",
    ({ breaker }) => BREAKER_VALUES[breaker.state],
  );
  perProvider('mana_llm_active_requests', 'Calls to a provider under way.', ({ slots }) => slots.active);
  perProvider('mana_llm_queued_requests', 'Requests waiting for a provider.', ({ slots }) => slots.queued);
  const attempts = counter('mana_llm_attempts_total', 'Entries tried, by outcome.', ['provider', 'outcome']);
  const fallbacks = counter('mana_llm_fallbacks_total', 'Answers given after an earlier entry had failed.', [
    'alias',
    'model',
  ]);
  const tokens = counter('mana_llm_tokens_total', 'Tokens read and written.', ['model', 'direction']);
  const images = counter('mana_llm_images_total', 'Images generated and fetched.', ['model']);
  const estimates = counter('mana_llm_estimated_total', 'Answers whose tokens were estimated.', ['model']);
  const cost = counter('mana_llm_cost_credits_total', 'What answers cost, in credits.', ['model']);
  const cached = counter('mana_llm_cached_tokens_total', 'Input tokens read from or written to a cache.', [
    'model',
    'use',
  ]);
  const uncharged = counter('mana_llm_uncharged_credits_total', 'The likely cost of failed calls.', [
    'model',
    'reason',
  ]);
  const firstToken = new Histogram({
    name: 'mana_llm_time_to_first_token_seconds',
    help: "From asking for a provider's slot to a stream's first content.",
    labelNames: ['model'],
    buckets: [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300],
    registers,
  });

  return {
    attempted: ({ provider }, outcome) => attempts.inc({ provider: provider.name, outcome }),
    fellBack: ({ name }, { label }) => fallbacks.inc({ alias: name, model: label }),
    firstToken: ({ label }, seconds) => firstToken.observe({ model: label }, seconds),
    uncharged({ label, price }, usage, reason) {
      if (!price.free) uncharged.inc({ model: label, reason }, toCredits(costOf(price, usage)));
    },
    used({ label: model }, usage, millionths) {
      tokens.inc({ model, direction: 'input' }, usage.input);
      tokens.inc({ model, direction: 'output' }, usage.output);
      for (const use of CACHE_USES) if (usage[use]) cached.inc({ model, use }, usage[use]);
      if (usage.images) images.inc({ model }, usage.images);
      if (usage.estimated) estimates.inc({ model });
      if (millionths > 0) cost.inc({ model }, toCredits(millionths));
    },
  };
}
