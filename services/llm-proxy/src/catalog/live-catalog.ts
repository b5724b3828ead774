import { ConfigError } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import { Gauge } from 'prom-client';
import { Catalog } from './catalog.ts';
import type { CatalogSettings } from './read-settings.ts';

/** The catalog in force. SIGHUP reads the file again; a bad one changes nothing. */
export function liveCatalog(
  host: ServiceHost,
  first: CatalogSettings,
  read: () => CatalogSettings,
): () => Catalog {
  function open(settings: CatalogSettings, before?: Catalog): Catalog {
    const opened = new Catalog(settings, host.now, before);
    for (const model of opened.passedOver) {
      host.logger.warn({ model }, 'passed over: a variant that may cost extra needs an entry under models');
    }
    return opened;
  }

  let catalog = open(first);
  const stale = new Gauge({
    name: 'mana_llm_config_stale',
    help: '1 while the last reload of LLM_CONFIG was refused.',
    registers: [host.metrics],
  });
  host.onReload(() => {
    try {
      catalog = open(read(), catalog);
      stale.set(0);
      host.logger.info({ aliases: catalog.aliases.size, models: catalog.models.size }, 'reloaded the models');
    } catch (err) {
      stale.set(1);
      const why = err instanceof ConfigError ? { problems: err.problems } : { err };
      host.logger.error(why, 'the model configuration is not valid; the last good one stays in force');
    }
  });
  return () => catalog;
}
