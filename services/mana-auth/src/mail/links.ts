import { unescape as unescapePath } from 'node:querystring';
import type { Core } from '../core.ts';
import { currentCall, type EngineCore } from '../engine/call.ts';
import { isUnproven, keptByDefault } from '../ownership/claim.ts';
import { findUser } from '../users/users.ts';
import { queueMail } from './queue.ts';
import type { MailKind, Warning } from './texts.ts';

const ACCOUNT_PAGES: Record<MailKind, string> = {
  verify: 'verify',
  reset: 'reset-password',
  magic: 'magic-link',
  invitation: 'invitation',
};

/** The address, where it belongs to one of the apps. */
export function allowedUrl({ host }: Core, given: string | undefined): URL | undefined {
  const url = URL.parse(given ?? '');
  const isPlain = url?.protocol.startsWith('http') && url.username === '' && url.password === '';
  return url && isPlain && host.settings.allowedOrigins.includes(url.origin) ? url : undefined;
}

/** A token on one of these could be spent by the GET of a mail scanner. */
function isRoute({ host }: Core, url: URL): boolean {
  return `${url.origin}${unescapePath(url.pathname)}`.startsWith(`${host.settings.publicUrl}/api/`);
}

/** A link to the page that the app asked for, or else to the account pages. */
export function linkFor(core: Core, kind: MailKind, secret: string, returnTo: string | undefined): string {
  const { publicUrl } = core.host.settings;
  const app = allowedUrl(core, returnTo);
  if (app && kind === 'verify') {
    // The app has nothing to do with this token: the link confirms the address, and then leads there.
    return `${publicUrl}/api/auth/verify-email?${new URLSearchParams({ token: secret, callbackURL: app.href })}`;
  }
  const link = app && !isRoute(core, app) ? app : new URL(`${publicUrl}/account/${ACCOUNT_PAGES[kind]}`);
  link.searchParams.set(kind === 'invitation' ? 'id' : 'token', secret);
  return link.href;
}

/** The account page for a token that a route of Better Auth's would spend at once, and where to go on to. */
export function pageBefore(
  core: Core,
  kind: 'verify' | 'magic',
  token: string,
  callbackUrl?: string,
): string {
  const link = new URL(linkFor(core, kind, token, undefined));
  const target = callbackUrl && allowedUrl(core, URL.parse(callbackUrl, core.host.settings.publicUrl)?.href);
  if (target) link.searchParams.set(kind === 'magic' ? 'redirect' : 'next', target.href);
  return link.href;
}

/** What the use of this link can remove from an account that has yet to be proven. */
async function warningFor(core: Core, kind: MailKind, userId: string): Promise<Warning | undefined> {
  if (!(await isUnproven(core.sql, userId))) return undefined;
  if (kind === 'verify') return 'unasked';
  return keptByDefault(core) === 'nothing' ? 'losesSetUp' : 'losesSignIn';
}

/** Mails a link of Better Auth's, if the address has an account that may sign in. */
export async function mailLink(
  core: EngineCore,
  kind: MailKind,
  email: string,
  token: string,
  readyLink?: string,
): Promise<void> {
  const call = currentCall(core);
  try {
    const found = await findUser(core.sql, { email });
    if (!found.ok || found.value.banned) return;
    const link = readyLink ?? linkFor(core, kind, token, call.returnTo);
    const warning = await warningFor(core, kind, found.value.id);
    await queueMail(core, { kind, to: email, link, warning, language: found.value.locale ?? call.language });
  } catch (error) {
    // Better Auth would log this and answer that the mail is on its way.
    if (error instanceof Error) call.outage = error;
    throw error;
  }
}
