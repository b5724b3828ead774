import { afterAll, expect, test } from 'bun:test';
import { startGoogle } from '@mana/testkit/google';
import { startSmtp } from '@mana/testkit/smtp';
import { newAddress, queuedMails, startAuth } from '../../services/mana-auth/src/service.fixture.ts';
import { randomFrom } from '../bad-input/random.fixture.ts';
import { Actor, APP } from './actor.fixture.ts';
import {
  ANYBODY,
  ARRIVALS,
  byPasskey,
  googleAccountOf,
  hasMailSent,
  register,
  SET_UP,
  signIn,
  signInByGoogle,
  verify,
} from './moves.fixture.ts';

// For a longer run: FUZZ_SEED=7 FUZZ_EFFORT=20 make test ARGS=tests/two-people
const SEED = process.env.FUZZ_SEED ?? '1';
const EFFORT = Number(process.env.FUZZ_EFFORT ?? 1);
const STORIES = 16;
const STEPS = 20;

const [smtp, google] = await Promise.all([startSmtp(), startGoogle()]);
const env = { ...smtp.env, ...google.env, CORS_ORIGINS: APP };
const installations = await Promise.all(
  ['true', 'false'].map((REQUIRE_EMAIL_VERIFICATION) => startAuth({ ...env, REQUIRE_EMAIL_VERIFICATION })),
);
afterAll(async () => {
  await Promise.all(installations.map((auth) => auth.stop()));
  await Promise.all([smtp.stop(), google.stop()]);
});

/** The lock is no part of this, and would hide a password that still works. */
const unlock = ({ auth, email }) =>
  auth.sql`delete from password_failures where address_hash = encode(sha256(${email}::text::bytea), 'hex')`;

/** Tries everything that they hold, and lists what opens the account or passes its first step. */
async function waysIn(actor) {
  const { auth, email } = actor.world;
  const found = new Set();
  const note = (name, { status, body }) => {
    if (status < 400 || body.code === 'TWO_FACTOR_REQUIRED') found.add(name);
  };
  const token = await google.idToken(googleAccountOf(actor));
  note('password', await auth.post('login', { email, password: actor.password }));
  note('Google', await auth.post('google-signin', { token }));
  for (const device of actor.passkeys) note('passkey', await byPasskey(actor, device));
  for (const cookie of actor.jars) note('cookie', await auth.post('refresh', {}, { headers: { cookie } }));
  for (const { accessToken, refreshToken } of actor.pairs) {
    note('access token', await auth.api('GET', '/api/v1/auth/me', { token: accessToken }));
    note('refresh token', await auth.post('refresh', { refreshToken }));
  }
  for (const challenge of actor.challenges) {
    const code = actor.backupCodes.at(-1) ?? 'no code';
    note('challenge', await auth.post('login/two-factor', { challenge, code }));
  }
  for (const key of actor.apiKeys)
    note('API key', await auth.internal('POST', '/api/v1/internal/api-keys/exchange', { body: { key } }));
  const invited = await auth.sql`select from invitations where organization_id = any(${actor.spaces})`;
  return [...found, ...(invited.length > 0 ? ['invitation'] : [])];
}

/** Fetches every link in the mailbox. */
async function scan(scanner) {
  for (const { link } of await queuedMails(scanner.world.auth, scanner.world.email)) {
    if (link.pathname.startsWith('/api/')) await scanner.call('GET', link.pathname.slice(5) + link.search);
  }
  expect([...scanner.jars].join(''), 'the cookies of the mail scanner').toBe('');
  return true;
}

/** Ada reads the address's mail, and Mallory does not. Gives the moves that worked. */
async function play(story) {
  const random = randomFrom(`${SEED} ${story}`);
  const world = { auth: installations[story % 2], google, random, email: newAddress() };
  const [ada, mallory, scanner] = ['Ada', 'Mallory', 'A scanner'].map((name) => new Actor(world, name));
  const told = [];
  let isAdaIn = false;
  let isPasswordProven = false;

  async function step(actor, name, move) {
    await unlock(world);
    const worked = await move(actor);
    told.push({ text: `${actor.name} ${name}`, worked });
    return worked;
  }
  const anyOf = (actor, moves) => step(actor, ...random.pick(Object.entries(moves)));

  async function adaArrives() {
    const [name, move] = random.pick(Object.entries(ARRIVALS));
    const isIn = await step(ada, name, move);
    expect(isIn, 'the owner gets in').not.toBe(false);
    if (!isIn) return;
    isAdaIn = true;
    isPasswordProven ||= name.includes('resets');
    expect(await waysIn(mallory), "Mallory's ways in").toEqual([]);
    if (isPasswordProven) expect(await step(ada, 'signs in by password', signIn), 'her password').toBe(true);
  }

  async function adaRegisters() {
    if (!(await step(ada, 'registers', register))) return;
    if (random.chance(0.5)) ada.cookies.clear();
    const isSameBrowser = ada.cookies.size > 0;
    expect(await step(ada, 'verifies', verify)).toBe(true);
    expect(await step(ada, 'signs in by password', signIn), 'register, verify, sign in').toBe(true);
    isPasswordProven = isSameBrowser;
    isAdaIn = true;
  }

  // Weighted, so that Mallory mostly gets far before Ada comes.
  const turns = [
    [5, () => anyOf(mallory, ANYBODY)],
    [5, () => anyOf(mallory, SET_UP)],
    [2, () => step(mallory, 'signs in by password', signIn)],
    [2, () => step(ada, 'verifies', verify)],
    [2, () => step(mallory, 'has a mail sent', hasMailSent).then(() => step(scanner, 'opens it', scan))],
    [1, () => step(ada, 'takes another browser', async () => !ada.cookies.clear())],
    [1, adaRegisters],
    [2, () => (isAdaIn ? anyOf(ada, SET_UP) : undefined)],
    [1, adaArrives],
  ].flatMap(([weight, turn]) => Array(weight).fill(turn));
  const openings = [
    () => step(mallory, 'registers', register),
    () => step(mallory, 'registers', register),
    () => step(mallory, 'signs in by an unvouched Google account', signInByGoogle),
    adaRegisters,
  ];

  try {
    await random.pick(openings)();
    for (let count = 0; count < STEPS; count++) await random.pick(turns)();
    do await adaArrives();
    while (!isAdaIn);
    await unlock(world);
    expect(await waysIn(mallory), "Mallory's ways in").toEqual([]);
  } catch (error) {
    const steps = told.map(({ text, worked }) => `  ${text}${worked ? '' : ', in vain'}`);
    throw new Error(`Story ${story} of seed ${SEED}:\n${steps.join('\n')}\n${error.message}`);
  }
  return told.flatMap(({ text, worked }) => (worked ? text : []));
}

test.each(Array.from({ length: EFFORT }, (_, round) => round))(
  "once the mailbox's owner is in, the other is out: round %d",
  async (round) => {
    const stories = Array.from({ length: STORIES }, (_, index) => play(round * STORIES + index));
    const worked = (await Promise.all(stories)).flat();
    // Stories in which Mallory never had anything to lose would show nothing.
    expect(Object.keys(SET_UP).filter((name) => worked.includes(`Mallory ${name}`)).length).toBeGreaterThan(
      2,
    );
  },
);
