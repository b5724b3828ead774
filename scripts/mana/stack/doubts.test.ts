import { expect, test } from 'bun:test';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { doubtsAbout, probablyMeant, variablesReadBy, withEnvFile } from '@mana/shared-hono';
import { readLaunchConfig } from '@mana/shared-hono/service';
import { PROJECT_ROOT, scratchFolder } from '@mana/testkit';
import { writeLlmConfig } from '@mana/testkit/model-server';
import { SERVICES } from './services.ts';
import { readStackConfig } from './stack.ts';
import { welcome } from './welcome.ts';

const path = join(scratchFolder(), '.env');
const LLM_CONFIG = writeLlmConfig({ providers: { own: { url: 'http://own/v1', keyEnv: 'OWN_MODEL_KEY' } } });

function doubts(text, real = {}) {
  writeFileSync(path, `# Settings\n${text}\n`);
  return doubtsAbout({ LLM_CONFIG, ...real }, readStackConfig, path).map((doubt) =>
    doubt.replace(`${path} `, ''),
  );
}

const SLIPS =
  `SIGNUP_ENABLE,signup_enabled,SIGN_UP_ENABLED,SIGN_UP_ENABLE,SIGNUP-ENABLED,signupEnabled,SINGUP_ENABLED,
  ENABLE_SIGNUP,SIGNUP_DISABLED,ALLOW_SIGNUP,MANA_SIGNUP_ENABLED,SIGNUP ENABLED,"SIGNUP_ENABLED",set SIGNUP_ENABLED,
  $env:SIGNUP_ENABLED,- SIGNUP_ENABLED,\u200bSIGNUP_ENABLED,SIGNUP,DISABLE_REGISTRATION,ALLOW_SIGNUPS`.split(
    /,\s*/,
  );

test.each([
  ...SLIPS.map((name) => [`${name}=hunter2`, 'SIGNUP_ENABLED']),
  ['SIGNUP_ENABLED hunter2', 'SIGNUP_ENABLED'],
  ['SIGNUP_ENABLED:hunter2', 'SIGNUP_ENABLED'],
  ['SIGNUP_ENABLED＝hunter2', 'SIGNUP_ENABLED'],
  ['export smtp_password hunter2', 'SMTP_PASSWORD'],
  ['REQUIRE_EMAIL_VERIFCATION=hunter2', 'REQUIRE_EMAIL_VERIFICATION'],
  ['STMP_HOST=hunter2', 'SMTP_HOST'],
  ['SMTP_PASS=hunter2', 'SMTP_PASSWORD'],
  ['DATABASE_URI=hunter2', 'DATABASE_URL'],
  ...[
    ['DATABASE_URL', 'DB_URL POSTGRES_URL POSTGRESQL_URI PG_CONNECTION_STRING DATABASE_DSN'],
    ['STRIPE_SECRET_KEY', 'STRIPE_SECRET STRIPE_KEY STRIPE_API_KEY'],
    ['SMTP_PASSWORD', 'SMTP_PWD MAIL_PASSWORD EMAIL_PASS'],
    ['SMTP_HOST', 'SMTP_SERVER MAIL_HOST'],
    ['SMTP_FROM', 'EMAIL_FROM MAIL_FROM_ADDRESS'],
    ['REQUIRE_EMAIL_VERIFICATION', 'EMAIL_VERIFICATION EMAIL_VERIFICATION_REQUIRED'],
    ['CORS_ORIGINS', 'CORS_ALLOWED_ORIGINS'],
  ].flatMap(([meant, names]) => names.split(' ').map((name) => [`${name}=hunter2`, meant])),
  ['CORS_ORIGIN=hunter2', 'CORS_ORIGINS'],
  ['TRUSTED_PROXY=hunter2', 'TRUSTED_PROXIES'],
  ['LLM_MIN_TEIR=hunter2', 'LLM_MIN_TIER'],
  ['S3_BUCKT=hunter2', 'S3_BUCKET'],
  ['GEOCODING_LOCAL_PROVIDER=hunter2', 'GEOCODING_LOCAL_PROVIDERS'],
  ['MANA_ADMIN_PASSWORD_FIEL=hunter2', 'MANA_ADMIN_PASSWORD_FILE'],
  ['OWN_MODELS_KEY=hunter2', 'OWN_MODEL_KEY'],
  ['port=hunter2', 'PORT'],
])('%s is named, with %s', (line, meant) => {
  const found = doubts(line);
  expect(found).toEqual([
    expect.stringMatching(new RegExp(`^line 2: (?!.*hunter2).*did you mean ${meant}[?=]`)),
  ]);
});

test.each([
  ['SMTP_PASSWORD=hunter2#def', 'line 2: SMTP_PASSWORD ends at the #'],
  ['SMTP_PASSWORD=#hunter2', 'line 2: SMTP_PASSWORD ends at the #'],
  ['MANA_PUBLIC_CONFIG_COLOUR=#ff0000', 'line 2: MANA_PUBLIC_CONFIG_COLOUR ends at the #'],
  ['SMTP_PASSWORD=“hunter2”', 'line 2: SMTP_PASSWORD has a curly quote'],
  ['SMTP_PASSWORD=„hunter2“ # mail', 'line 2: SMTP_PASSWORD has a curly quote'],
  ['SMTP_PASSWORD=hunter2\u200b', 'line 2: SMTP_PASSWORD holds an invisible'],
  ['SMTP_PASSWORD="hunter2', 'line 2: SMTP_PASSWORD has a quote'],
  ['SMTP_PASSWORD=hunter2SIGNUP_ENABLED=false', 'line 2: SIGNUP_ENABLED is read as part of SMTP_PASSWORD'],
  ['NOTE="hunter2\nSIGNUP_ENABLED=false\nOTHER=b"', 'line 3: SIGNUP_ENABLED is ignored'],
  ['Accounts:\nSIGNUP_ENABLED=false', 'line 3: SIGNUP_ENABLED is ignored'],
  ['SIGNUP_ENABLED=true\nSIGNUP_ENABLE=false', 'line 3: SIGNUP_ENABLE is ignored'],
])('%j is named', (text, doubt) => {
  expect(doubts(text)).toEqual([expect.stringMatching(new RegExp(`^${doubt}(?!.*hunter2)`))]);
});

test("the start's last words name the line again", () => {
  const stack = { url: 'http://localhost', services: {} };
  expect(welcome(stack, doubts('SIGNUP_ENABLE=false'))).toMatch(
    /WARNING.*\s+line 2: SIGNUP_ENABLE .*\s+Ctrl-C/,
  );
  expect(welcome(stack, [])).not.toContain('WARNING');
});

test('a line that is named is still read as it was, so that its secret opens what it sealed', () => {
  doubts('MANA_AUTH_SECRET=abc#def');
  expect(withEnvFile({}, path).MANA_AUTH_SECRET).toBe('abc');
});

test('the environment is looked at too, and a $ that Bun has expanded', () => {
  const real = { SIGNUP_ENABLE: 'false', SMTP_USER: '“jo”', SMTP_PASSWORD: 'ab', host: 'a' };
  expect(doubts('SMTP_PASSWORD=ab$cd', real)).toEqual([
    expect.stringMatching(/^line 2: SMTP_PASSWORD .*--no-env-file/),
    expect.stringMatching(/^The environment: SIGNUP_ENABLE .*SIGNUP_ENABLED/),
    expect.stringMatching(/^The environment: SMTP_USER has quotes/),
  ]);
});

test("what is well written, or another program's, raises no doubt", () => {
  const foreign =
    `HOSTNAME HOSTS POST APP_PORT MY_SIGNUP_ENABLED TEST_DATABASE_URL DATABASE_URL_2 DATABASE_URL2 REDIS_HOST
    SFTP_HOST IMAP_PASSWORD FTP_PASSWORD SMTP_TO R2_BUCKET AWS_REGION PUBLIC_URL ADMIN_EMAIL AUTH_SECRET JWT_SECRET
    MANA_URL MANA_API_KEY MANA_APP_ID VITE_MANA_AUTH_URL STRIPE_PUBLIC_KEY SESSION_SECRET OLLAMA_HOST LOG_FILE
    OWN_MODEL_KEY`.split(/\s+/);
  const lines = [
    ...foreign.map((name) => `${name}=a`),
    'THEME=#fff',
    'TITLE=“Notes”',
    'PEM="a\nb c\nd"',
    "SMTP_PASSWORD='“a#b'",
    'SMTP_FROM="Mana" <a@example.org>',
    'export SIGNUP_ENABLED = false # for now',
    'SMTP_USER= # none',
    '; SESSION_DAYS=1',
    'CORS_ORIGIN=theirs\nCORS_ORIGINS=',
  ];
  expect(doubts(lines.join('\n'))).toEqual([]);
});

test("no variable of compose's or of another service's is taken for a slip", () => {
  const ofCompose = ['.env.example', 'docker-compose.yml'].flatMap((file) =>
    readFileSync(join(PROJECT_ROOT, file), 'utf8').match(/\b[A-Z][A-Z\d]+(_[A-Z\d]+)+\b/g),
  );
  const ofStack = variablesReadBy(() => readStackConfig({}));
  expect(ofStack).toContain('SIGNUP_ENABLED');
  for (const known of [
    ofStack,
    ...SERVICES.map((service) => variablesReadBy(() => readLaunchConfig([service], {}))),
  ]) {
    const others = [...new Set([...ofCompose, ...ofStack])].filter((name) => !known.has(name));
    expect(others.filter((name) => probablyMeant(name, known))).toEqual([]);
  }
});
