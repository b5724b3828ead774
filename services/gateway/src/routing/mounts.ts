import { isTier, TIERS, type Tier, variable } from '@mana/shared-hono';
import { z } from 'zod';
import { FILES, HIDDEN_PREFIXES, isUnder, OWN_PREFIXES, PUBLIC_PREFIXES } from './route-table.ts';

/** An app's own service behind the gateway. It gets the path unchanged. */
export interface Mount {
  path: string;
  urls: string[];
  /** Without one, the gateway lets everybody through. */
  tier: Tier | undefined;
}

// An app that was mounted where the files are keeps its path.
const RESERVED = [...Object.values(PUBLIC_PREFIXES).flat(), ...OWN_PREFIXES, ...HIDDEN_PREFIXES].filter(
  (prefix) => prefix !== FILES,
);

const overlap = (a: string, b: string): boolean => isUnder(a, b) || isUnder(b, a);

function isOrigin(word: string): boolean {
  return /^https?:\/\/[^/?#]+\/?$/.test(word) && URL.canParse(word);
}

function parseMount(text: string): Mount | string {
  const [written = '', ...words] = text.split(/\s+/);
  const path = written.replace(/\/$/, '');
  const last = words.at(-1);
  const tier = isTier(last) ? last : undefined;
  const urls = tier ? words.slice(0, -1) : words;
  if (!/^(\/[\w-]+)+$/.test(path) || urls.length === 0 || !urls.every(isOrigin)) {
    return `write each mount as "/path http://host:port [more addresses] [${TIERS.join('|')}]"`;
  }
  const taken = RESERVED.find((prefix) => overlap(path, prefix));
  if (taken) return `${path} overlaps ${taken}, which is Mana's own`;
  return { path, urls: urls.map((url) => new URL(url).origin), tier };
}

export const mountList: z.ZodType<Mount[], string> = variable.list(z.string()).transform((texts, context) => {
  const mounts: Mount[] = [];
  for (const text of texts) {
    const mount = parseMount(text);
    if (typeof mount === 'string') {
      context.addIssue(mount);
      continue;
    }
    const other = mounts.find(({ path }) => overlap(path, mount.path));
    if (other) context.addIssue(`${mount.path} overlaps ${other.path}`);
    mounts.push(mount);
  }
  return mounts;
});
