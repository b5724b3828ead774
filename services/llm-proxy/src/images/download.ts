import { setTimeout as sleep } from 'node:timers/promises';
import { err, ok, type Result } from '@mana/shared-errors';
import { MIB } from '@mana/shared-hono';
import { readBytes } from '../providers/exchange.ts';
import type { Provider } from '../providers/provider.ts';
import { type Outside, send } from '../providers/send.ts';
import { asPicture, type Picture } from './picture.ts';

const MAX_BYTES = 32 * MIB;
const MAX_REDIRECTS = 3;
const TIMEOUT_MS = 60_000;
const PAUSES_MS = [250, 1000];

export interface DownloadProblem {
  message: string;
  /** Another try would end the same way. */
  lasting: boolean;
}

type Download = Result<Picture, DownloadProblem>;

const refused = (message: string): Download => err({ message, lasting: true });
const missed = (message: string): Download => err({ message, lasting: false });

export function isProvidersOwn(link: URL, provider: Pick<Provider, 'url' | 'imageHosts'>): boolean {
  const { origin, username, password } = link;
  if (username || password || !link.protocol.startsWith('http')) return false;
  return [new URL(provider.url).origin, ...provider.imageHosts].some((allowed) => {
    const [scheme = '', domain] = allowed.split('*');
    return domain === undefined ? origin === allowed : origin.startsWith(scheme) && origin.endsWith(domain);
  });
}

function checked(bytes: Buffer<ArrayBuffer> | undefined): Download {
  if (!bytes || bytes.length > MAX_BYTES) return refused(`the image is larger than ${MAX_BYTES / MIB} MiB`);
  const picture = asPicture(bytes);
  return picture ? ok(picture) : refused('what the provider made is no PNG, JPEG, WebP, GIF or AVIF image');
}

async function follow(
  outside: Outside,
  provider: Provider,
  output: string,
  signal: AbortSignal,
): Promise<Download> {
  const home = new URL(`${provider.url}/`);
  let link = URL.parse(output, home);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    if (!link || !isProvidersOwn(link, provider))
      return refused("the image is not on one of the provider's own hosts: check its imageHosts");
    const headers = link.origin === home.origin ? provider.dialect.headers(provider.key) : {};
    const response = await send(outside, link.href, { headers, signal });
    if (response.ok) {
      const tooLarge = Number(response.headers.get('content-length')) > MAX_BYTES;
      return checked(tooLarge ? undefined : await readBytes(response, MAX_BYTES));
    }
    const location = response.status < 400 && response.headers.get('location');
    if (!location) return missed(`the image's download failed with status ${response.status}`);
    link = URL.parse(location, link);
  }
  return refused("the image's link is redirected too often");
}

/** The image behind one of a provider's outputs, which is a link or a `data:` URL. */
export async function download(
  outside: Outside,
  provider: Provider,
  output: string,
  halt: AbortSignal,
): Promise<Download> {
  if (output.startsWith('data:'))
    return checked(Buffer.from(output.slice(output.indexOf(',') + 1), 'base64'));
  for (let tries = 0; ; tries++) {
    // Ends the bodies that are left unread.
    const over = new AbortController();
    const signal = AbortSignal.any([halt, over.signal, AbortSignal.timeout(TIMEOUT_MS)]);
    const result = await follow(outside, provider, output, signal).catch(() =>
      missed("the image's download broke off"),
    );
    over.abort();
    const pause = PAUSES_MS[tries];
    if (result.ok || result.error.lasting || halt.aborted || pause === undefined) return result;
    await sleep(pause);
  }
}
