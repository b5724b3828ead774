import { join } from 'node:path';
import {
  ConfigError,
  type Env,
  parseEnv,
  readTogether,
  readTypedFile,
  readVariable,
  variable,
} from '@mana/shared-hono';
import { z } from 'zod';
import type { ProviderSettings } from '../providers/provider.ts';
import { quirksOf } from '../providers/quirks.ts';
import type { CatalogFile, ProviderEntry } from './file-schema.ts';
import { parseCatalogFile } from './parse-file.ts';

const BUILT_IN = join(import.meta.dirname, 'built-in.yaml');
const DEFAULT_CONCURRENCY = 4096;
// A cold model on a home server can take five minutes to load, before it writes a word.
const TIMEOUT_SECONDS = { local: 600, remote: 180 };

const variables = z.object({
  LLM_CONFIG: z.string().optional(),
  OLLAMA_URL: variable.url().optional(),
  MANA_OFFLINE: variable.boolean().default(false),
});

export interface CatalogSettings {
  file: CatalogFile;
  providers: ProviderSettings[];
  builtIn: boolean;
}

function readFile(path: string): CatalogFile {
  let text: string;
  try {
    text = readTypedFile(path);
  } catch (error) {
    const problem = error instanceof ConfigError ? error.problems[0] : `cannot read ${path}`;
    throw new ConfigError([`LLM_CONFIG: ${problem}`]);
  }
  return parseCatalogFile(text, `LLM_CONFIG: ${path}`);
}

function readKey(env: Env, name: string | undefined): string | undefined {
  const key = name === undefined ? undefined : readVariable(env, name);
  if (key && !/^[!-~]+$/.test(key)) throw new ConfigError([`${name}: must be one word of ASCII characters`]);
  return key;
}

function providerSettings(
  env: Env,
  { LLM_CONFIG, OLLAMA_URL, MANA_OFFLINE }: z.output<typeof variables>,
  [name, entry]: [string, ProviderEntry],
): ProviderSettings {
  const { kind = 'openai', keyEnv, local } = entry;
  const quirks = quirksOf(kind, entry.extraFields, entry.dropFields);
  const followsOllamaUrl = kind === 'ollama' && entry.url === undefined;
  const given = followsOllamaUrl ? OLLAMA_URL : entry.url;
  let url = given ?? (MANA_OFFLINE ? undefined : quirks.url);
  if (url && quirks.takesBareUrl && !url.endsWith('/v1')) url += '/v1';

  const key = readKey(env, keyEnv);
  const setAddress = followsOllamaUrl ? 'set OLLAMA_URL' : 'set its url in LLM_CONFIG';
  const start = quirks.advice?.down ?? `start the model server "${name}"`;
  let missing: string | undefined;
  if (keyEnv && !key) missing = `set ${keyEnv}`;
  else if (!url) missing = `MANA_OFFLINE drops its usual address: ${setAddress}`;
  return {
    ...entry,
    name,
    kind,
    quirks,
    url: url ?? '',
    keyEnv,
    key,
    concurrency: entry.concurrency ?? quirks.concurrency ?? DEFAULT_CONCURRENCY,
    timeoutSeconds:
      entry.timeoutSeconds ?? quirks.timeoutSeconds ?? TIMEOUT_SECONDS[local ? 'local' : 'remote'],
    imageHosts: [...(quirks.imageHosts ?? []), ...(entry.imageHosts ?? [])],
    missing,
    assumed: LLM_CONFIG === undefined && followsOllamaUrl && given === undefined,
    whenDown: given || local ? `${start}, or ${setAddress}` : "check this server's network",
  };
}

/** The file in `LLM_CONFIG`, or the built-in one, with its keys and addresses. Throws a ConfigError. */
export function readCatalogSettings(env: Env): CatalogSettings {
  const values = parseEnv(env, variables);
  const file = readFile(values.LLM_CONFIG ?? BUILT_IN);
  const providers = readTogether(
    ...Object.entries(file.providers).map((entry) => () => providerSettings(env, values, entry)),
  );
  return { file, providers, builtIn: values.LLM_CONFIG === undefined };
}
