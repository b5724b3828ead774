import { QUIRKS, type Quirks } from '../providers/quirks.ts';
import type { CatalogFile } from './file-schema.ts';

/** `provider/name` for any way to name a model. A bare name is Ollama's. */
export function fullName({ providers }: Pick<CatalogFile, 'providers'>, name: string): string {
  if (name.includes('/')) return name;
  const ofKind = Object.keys(providers).find((key) => providers[key]?.kind === 'ollama');
  return `${Object.hasOwn(providers, 'ollama') ? 'ollama' : (ofKind ?? 'ollama')}/${name}`;
}

export function providerOf(id: string): string {
  return id.slice(0, id.indexOf('/'));
}

/** `base:a:b` as its base and its suffixes. A preset, `base@preset/a`, counts as a suffix. */
const partsOf = (name: string): string[] => name.split(/:|(?<!\/)(?=@)/);

/** Whether a key names this model with some of its suffixes, among them all that may cost extra. */
function isVariantOf(key: string, name: string, plain: readonly string[]): boolean {
  const [keyBase, ...named] = partsOf(key);
  const [base, ...asked] = partsOf(name);
  return (
    keyBase === base &&
    named.every((suffix) => asked.includes(suffix)) &&
    asked.every((suffix) => named.includes(suffix) || plain.includes(suffix))
  );
}

/**
 * Finds the key under `models` that prices a model: its own, else the longest `prefix*` that fits. Every
 * spelling that the provider takes finds the same key, or another would slip past a price and a tier.
 */
export function priceFinder(
  { providers, models }: CatalogFile,
  { ignoresSurcharges = false } = {},
): (id: string) => string | undefined {
  const quirksOf = (id: string): Quirks => QUIRKS[providers[providerOf(id)]?.kind ?? 'openai'];
  function usual(id: string): string {
    const provider = providerOf(id);
    const name = id.slice(provider.length + 1).toLowerCase();
    return `${provider}/${quirksOf(id).usualName?.(name) ?? name}`;
  }
  const keys = new Map(Object.keys(models ?? {}).map((key) => [usual(key), key]));
  const longestFirst = [...keys.keys()].sort((a, b) => b.length - a.length);
  const patterns = longestFirst.filter((key) => key.endsWith('*'));

  return (id) => {
    if (id.includes('*') || id.endsWith('/')) return undefined;
    if (models && Object.hasOwn(models, id)) return id;
    const name = usual(id);
    const plain = quirksOf(id).plainVariants;
    const own = plain ? longestFirst.find((key) => isVariantOf(key, name, plain)) : name;
    const costsExtra =
      !ignoresSurcharges &&
      plain &&
      partsOf(name).some((suffix, index) => index > 0 && !plain.includes(suffix));
    // A pattern prices a surcharge only if it is written for variants, as `vendor/model:*` is.
    const fits = (pattern: string): boolean =>
      name.startsWith(pattern.slice(0, -1)) && (!costsExtra || partsOf(pattern).length > 1);
    return keys.get(own ?? '') ?? keys.get(patterns.find(fits) ?? '');
  };
}
