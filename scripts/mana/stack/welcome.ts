import { randomBytes } from 'node:crypto';
import type { Stack } from './stack.ts';

const shellQuoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function signInLines({ firstAdmin }: Stack): string[] {
  if (firstAdmin === undefined) return [];
  const password = firstAdmin.password
    ? `${firstAdmin.password}  (shown only this once)`
    : 'MANA_ADMIN_PASSWORD';
  return [`  Administrator  ${firstAdmin.email}`, `  Password       ${password}`];
}

/** Signs in as the administrator while the password is known, else registers an account to try things with. */
function tokenLine({ firstAdmin }: Stack, url: string): string {
  const random = (bytes: number): string => randomBytes(bytes).toString('hex');
  const [route, account] = firstAdmin?.password
    ? ['login', firstAdmin]
    : ['register', { email: `try-${random(3)}@mana.localhost`, password: random(12) }];
  const body = shellQuoted(JSON.stringify(account));
  const request = `curl -s ${url}/api/v1/auth/${route} -H 'Content-Type: application/json' -d ${body}`;
  return `TOKEN=$(${request} | sed 's/.*"accessToken":"\\([^"]*\\)".*/\\1/')`;
}

/** Said before the start too, but the log has come between. An ignored line may have been meant to close sign-up. */
function doubtLines(doubts: readonly string[]): string[] {
  if (doubts.length === 0) return [];
  return [
    'WARNING: Mana runs without these settings, or reads them otherwise than meant:',
    '',
    ...doubts.map((doubt) => `  ${doubt}`),
    '',
  ];
}

export function welcome(stack: Stack, doubts: readonly string[]): string {
  const url = String(stack.services.gateway);
  const withToken = '-H "Authorization: Bearer $TOKEN"';
  return [
    '',
    `Mana is running at ${stack.url}`,
    '',
    `  Account pages  ${stack.url}/account`,
    `  API reference  ${stack.url}/docs`,
    `  Data           ${stack.folder}`,
    ...signInLines(stack),
    '',
    'Try it in another terminal:',
    '',
    `  ${tokenLine(stack, url)}`,
    `  curl ${withToken} '${url}/api/v1/geocode/search?q=Konstanz'`,
    `  curl ${withToken} ${url}/api/v1/credits/balance`,
    '',
    ...doubtLines(doubts),
    'Ctrl-C stops it.',
    '',
  ].join('\n');
}
