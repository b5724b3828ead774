import { AppError, err, ok, type Result } from '@mana/shared-errors';
import { fieldError } from '@mana/shared-hono';
import { type Price, priceOf } from '../metering/price.ts';
import { createProvider, type Provider } from '../providers/provider.ts';
import type { Need } from '../providers/quirks.ts';
import { CAPABILITIES, type ModelEntry } from './file-schema.ts';
import { fullName, priceFinder, providerOf } from './names.ts';
import type { CatalogSettings } from './read-settings.ts';

/** One model at one provider. */
export interface Target extends ModelEntry {
  /** `provider/name`. */
  id: string;
  /** As the provider knows it. */
  name: string;
  /** For metrics: the id where the file names it, else the pattern that prices it. */
  label: string;
  provider: Provider;
  price: Price;
  local: boolean;
  lacks: readonly Need[];
}

/** What a request's `model` stands for. */
export interface Chain {
  name: string;
  /** Set for an alias. */
  description?: string;
  targets: readonly Target[];
}

function lacksOf({ capabilities, image, onlyImages }: ModelEntry, provider: Provider): Need[] {
  const lacks: Need[] = [...(provider.quirks.lacks ?? [])];
  if (capabilities) lacks.push(...CAPABILITIES.filter((name) => !capabilities.includes(name)));
  if (capabilities?.length === 1 && capabilities[0] === 'embeddings') lacks.push('chat');
  if (image === undefined) lacks.push('image generation');
  if (onlyImages) lacks.push('chat', 'embeddings');
  return lacks;
}

const unknownModel = (model: string, why: string): AppError =>
  new AppError('RESOURCE_NOT_FOUND', `${model} ${why}.`, { details: { model } });

/** The providers, models and aliases of one reading of the file. */
export class Catalog {
  readonly providers = new Map<string, Provider>();
  readonly aliases = new Map<string, Chain>();
  /** The models that the file names in full. */
  readonly models = new Map<string, Chain>();
  /** The variants that an alias or the default names, and that have no price. */
  readonly passedOver: readonly string[];
  readonly pricingKeys: readonly string[];
  private readonly pricingKey: (id: string) => string | undefined;

  constructor(
    readonly settings: CatalogSettings,
    now: () => number,
    before?: Catalog,
  ) {
    const { file, providers } = settings;
    for (const provider of providers) {
      this.providers.set(provider.name, createProvider(provider, now, before?.providers.get(provider.name)));
    }
    this.pricingKeys = Object.keys(file.models ?? {});
    this.pricingKey = priceFinder(file);
    const aliases = Object.entries(file.aliases ?? {});
    const named = [...this.pricingKeys, ...aliases.flatMap(([, { chain }]) => chain)];
    for (const name of named) {
      const target = this.target(fullName(file, name));
      if (target) this.models.set(target.id, { name: target.id, targets: [{ ...target, label: target.id }] });
    }
    for (const [name, { description, chain }] of aliases) {
      const targets = chain.flatMap((entry) => this.models.get(fullName(file, entry))?.targets ?? []);
      if (targets.length > 0) this.aliases.set(name, { name, description, targets });
    }
    const used = new Set([...aliases.flatMap(([, { chain }]) => chain), file.default ?? []].flat());
    this.passedOver = [...used].filter((name) => !this.resolve(name).ok);
  }

  resolve(model: string | null | undefined): Result<Chain> {
    const name = model ?? this.settings.file.default;
    if (!name) return err(fieldError('model', 'is required, because LLM_CONFIG names no default'));
    const known = this.aliases.get(name) ?? this.models.get(name);
    if (known) return ok(known);
    if (Object.hasOwn(this.settings.file.aliases ?? {}, name)) {
      return err(unknownModel(name, 'names only variants that have no price in LLM_CONFIG'));
    }
    const id = fullName(this.settings.file, name);
    const target = this.models.get(id)?.targets[0] ?? this.target(id);
    if (target) return ok({ name: id, targets: [target] });
    return err(unknownModel(name, 'is neither an alias nor a model with a price. GET /v1/models lists them'));
  }

  private target(id: string): Target | undefined {
    const label = this.pricingKey(id);
    const entry = label === undefined ? undefined : this.settings.file.models?.[label];
    const provider = this.providers.get(providerOf(id));
    if (label === undefined || !entry || !provider) return undefined;
    const name = id.slice(provider.name.length + 1);
    return {
      ...entry,
      id,
      name,
      label,
      provider,
      price: priceOf(entry),
      local: provider.local && !provider.quirks.remoteModels?.test(name),
      lacks: lacksOf(entry, provider),
    };
  }
}
