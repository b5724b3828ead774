import { afterAll, expect, test } from 'bun:test';
import { ADMIN, runMana } from '@mana/testkit';
import { startSmtp } from '@mana/testkit/smtp';
import { trimTrail } from '../audit/trail.ts';
import {
  newAddress,
  outcome,
  PASSWORD,
  queuedMails,
  startAuth,
  turnOnSecondFactor,
} from '../service.fixture.ts';

const APP = 'http://localhost:5173';
const smtp = await startSmtp();

async function startConsole(env) {
  const auth = await startAuth(env);
  const admin = await auth.signIn(ADMIN);
  const call = (method, path, body) =>
    auth.api(method, `/api/v1/admin/users${path}`, { token: admin.token, body });
  const trail = async ({ id }) =>
    (await auth.api('GET', `/api/v1/admin/audit?userId=${id}`, { token: admin.token })).body.entries;
  return { ...auth, admin, call, trail };
}

const [homely, closed] = await Promise.all([
  startConsole({ CORS_ORIGINS: APP }),
  startConsole({ ...smtp.env, SIGNUP_ENABLED: 'false' }),
]);
afterAll(async () => {
  await Promise.all([homely.stop(), closed.stop()]);
  await smtp.stop();
});

const tokenIn = (link) => new URL(link).searchParams.get('token');
const choose = (auth, token, more) => auth.post('reset-password', { token, newPassword: PASSWORD, ...more });
const actions = async (auth, user) => (await auth.trail(user)).map(({ action }) => action);

test('an invitation is mailed while sign-up is closed, and its link works once', async () => {
  const email = newAddress();
  const { status, body } = await closed.call('POST', '/invite', { email, tier: 'beta', locale: 'de' });
  expect([status, body.link]).toEqual([201, null]);
  expect(Math.round((Date.parse(body.expiresAt) - Date.now()) / 86_400_000)).toBe(7);
  const { subject, link } = await smtp.take(email);
  expect([subject, link.pathname]).toEqual(['Du bist zu Mana eingeladen', '/account/welcome']);
  expect(outcome(await closed.post('login', { email, password: PASSWORD }))).toBe('401 INVALID_CREDENTIALS');
  expect(outcome(await choose(closed, tokenIn(link)))).toBe('ok');
  expect(outcome(await choose(closed, tokenIn(link)))).toBe('401 INVALID_TOKEN');
  expect((await closed.post('login', { email, password: PASSWORD })).body.user.tier).toBe('beta');

  expect(outcome(await closed.call('POST', '/invite', { email }))).toBe('409 EMAIL_ALREADY_REGISTERED');
  expect(await closed.trail(body.user)).toMatchObject([
    { action: 'user_invited', details: { tier: 'beta' } },
  ]);
});

test('a link that is not mailed any more is refused, and leaves the last one working', async () => {
  const { user } = (await closed.call('POST', '', { email: newAddress(), password: PASSWORD })).body;
  for (let sent = 0; sent < 10; sent++) await closed.call('POST', `/${user.id}/password-link`);
  expect(outcome(await closed.call('POST', `/${user.id}/password-link`))).toBe('429 TOO_MANY_REQUESTS');
  const mails = await queuedMails(closed, user.email);
  expect(outcome(await choose(closed, mails.at(-2).token))).toBe('401 INVALID_TOKEN');
  expect(outcome(await choose(closed, mails.at(-1).token))).toBe('ok');
  expect(await closed.trail(user)).toHaveLength(11);
});

test('without SMTP the administrator gets the link, and the trail does not', async () => {
  const { user, link } = (await homely.call('POST', '/invite', { email: newAddress() })).body;
  const again = (await homely.call('POST', `/${user.id}/password-link`, { redirectTo: `${APP}/hello` })).body;
  expect(again.link).toStartWith(`${APP}/hello?token=`);
  expect(outcome(await choose(homely, tokenIn(link)))).toBe('401 INVALID_TOKEN');
  expect(outcome(await choose(homely, tokenIn(again.link)))).toBe('ok');
  expect(await queuedMails(homely, user.email)).toEqual([]);
  const trail = await homely.trail(user);
  expect(trail[0]).toMatchObject({ action: 'password_link_made', details: { handedOver: true } });
  expect(JSON.stringify(trail)).not.toContain(tokenIn(again.link));

  await homely.call('PUT', `/${user.id}/ban`);
  expect(outcome(await homely.call('POST', `/${user.id}/password-link`))).toBe('409 CONFLICT');
});

test("a link leaves the mailbox's owner the choice about a stranger's set-up, and a confirmation keeps it", async () => {
  const [squatter, owner] = await Promise.all([homely.signUp(), homely.signUp()]);
  for (const { token } of [squatter, owner])
    await homely.api('POST', '/api/v1/api-keys', { token, body: { name: 'Mine' } });
  for (const _ of [1, 2]) await homely.call('POST', `/${owner.id}/verify`);
  expect(await actions(homely, owner)).toEqual(['address_confirmed']);
  for (const [user, isProven] of [
    [squatter, false],
    [owner, true],
  ]) {
    expect((await homely.call('GET', `/${user.id}/details`)).body.proven).toBe(isProven);
    const token = tokenIn((await homely.call('POST', `/${user.id}/password-link`)).body.link);
    expect((await homely.post('inspect-link', { kind: 'reset', token })).body.needsProof).toBe(!isProven);
    await choose(homely, token, { ownAccount: false });
    expect((await homely.call('GET', `/${user.id}/api-keys`)).body).toHaveLength(isProven ? 1 : 0);
  }
});

test("an administrator reads a user's events, keys and spaces, and takes their ways in away", async () => {
  const user = await homely.signUp();
  await turnOnSecondFactor(homely, user);
  const key = (await homely.api('POST', '/api/v1/api-keys', { token: user.token, body: { name: 'Script' } }))
    .body;
  const at = (method, path = '') => homely.call(method, `/${user.id}${path}`);
  const today = new Date().toISOString().slice(0, 10);
  expect((await at('GET', '/details')).body).toMatchObject({
    hasPassword: true,
    signIns: 1,
    lastActiveOn: today,
  });
  expect((await at('GET', '/spaces')).body).toMatchObject([{ personal: true, role: 'owner' }]);
  expect(JSON.stringify((await at('GET', '/api-keys')).body)).not.toContain(key.key);
  expect((await homely.call('DELETE', `/${homely.admin.id}/api-keys/${key.id}`)).status).toBe(404);

  await at('DELETE', `/api-keys/${key.id}`);
  await at('DELETE', '/two-factor');
  await at('DELETE', '/sessions');
  expect((await at('GET', '/api-keys')).body).toEqual([]);
  expect(await homely.verdict(user.token)).toBe('INVALID_TOKEN');
  expect((await at('GET', '/security-events?limit=1')).body).toMatchObject([
    { type: 'signed_out', detail: 'by an administrator' },
  ]);
  expect(outcome(await homely.post('login', user))).toBe('ok');
  expect(await actions(homely, user)).toEqual(['signed_out', 'second_factor_removed', 'api_key_revoked']);

  await at('DELETE');
  for (const [method, path] of [
    ['DELETE'],
    ['DELETE', '/sessions'],
    ['POST', '/password-link'],
    ['POST', '/verify'],
    ['GET', '/spaces'],
  ]) {
    expect(outcome(await at(method, path))).toBe('404 USER_NOT_FOUND');
  }
});

test('the last administrator stays, and needs a fresh sign-in to act on their own account', async () => {
  const own = `/${homely.admin.id}`;
  expect(outcome(await homely.call('DELETE', own))).toBe('409 CONFLICT');
  homely.setClockAhead(601);
  const replies = [
    await homely.call('PUT', `${own}/password`, { password: PASSWORD }),
    await homely.call('POST', `${own}/password-link`),
    await homely.call('DELETE', `${own}/two-factor`),
    await homely.call('DELETE', own),
  ];
  homely.setClockAhead(0);
  expect([...new Set(replies.map(outcome))]).toEqual(['403 FRESH_SIGN_IN_REQUIRED']);
});

test('users are counted once a day, however often they come', async () => {
  const stats = async () => (await closed.internal('GET', '/api/v1/internal/users/stats?days=3')).body;
  const { user } = (await closed.call('POST', '', { email: newAddress(), password: PASSWORD })).body;
  await closed.sql`update users set created_at = now() + interval '11 days' where id = ${user.id}`;
  const comes = () => Promise.all([1, 2, 3].map(() => closed.signIn({ ...user, password: PASSWORD })));
  for (const day of [11, 13]) {
    closed.setClockAhead(day * 86_400);
    await comes();
  }
  const counted = await stats();
  closed.setClockAhead(0);
  const [{ total }] = await closed.sql`select count(*)::int as total from users`;
  expect(counted).toMatchObject({ total, banned: 0, active: 1 });
  expect(counted.days).toMatchObject([
    { new: 1, active: 1 },
    { new: 0, active: 0 },
    { new: 0, active: 1 },
  ]);
});

test('the list narrows to a group, or to ids', async () => {
  const [one, two] = await Promise.all([
    homely.signUp({ name: 'Grouped' }),
    homely.signUp({ name: 'Grouped' }),
  ]);
  await homely.call('POST', `/${one.id}/verify`);
  await homely.post('email-change', { newEmail: newAddress(), password: PASSWORD }, { token: one.token });
  const found = async (query) => (await homely.call('GET', `?${query}`)).body.users.map(({ id }) => id);
  expect(await found('only=unconfirmed&search=grouped')).toEqual([two.id]);
  expect(await found('only=changing-address')).toEqual([one.id]);
  expect(await found('only=admins')).toEqual([homely.admin.id]);
  expect(await found(`ids=${two.id},erased`)).toEqual([two.id]);
  expect(await found('ids=')).toEqual([]);
});

const mana = async (...args) =>
  (await runMana(['user', ...args], { ...homely.env, MANA_AUTH_URL: homely.url })).output;
const doneByCommand = async (user) =>
  (await homely.trail(user)).flatMap(({ actor, action }) => (actor === 'cli' ? action : [])).toReversed();

test('the mana command invites, approves a change of address, and shows what a user has', async () => {
  const [email, newEmail] = [newAddress(), newAddress()];
  await choose(homely, tokenIn(/^http\S+/m.exec(await mana('invite', email))[0]));
  const { id, token } = await homely.signIn({ email, password: PASSWORD });
  await homely.post('email-change', { newEmail, password: PASSWORD }, { token });
  const [shown, spaces] = await Promise.all([mana('show', email), mana('spaces', email)]);
  expect(shown).toMatch(new RegExp(`Asks for +${newEmail}`));
  expect(spaces).toMatch(/owner +1/);
  expect(await mana('approve-address', email, newEmail)).toBe(`${email} is now ${newEmail}.\n`);
  expect(await doneByCommand({ id })).toEqual(['user_invited', 'address_change_approved']);
});

test('the mana command confirms, declines, revokes, signs out, promotes, unbans and resets, each in the trail', async () => {
  const user = await homely.signUp();
  const { id, email, token } = user;
  const details = async () => (await homely.call('GET', `/${id}/details`)).body;
  await homely.api('POST', '/api/v1/api-keys', { token, body: { name: 'Nightly' } });
  await homely.post('email-change', { newEmail: newAddress(), password: PASSWORD }, { token });
  const [keys, changing] = await Promise.all([
    mana('keys', email),
    mana('list', email, '--only', 'changing-address'),
  ]);
  expect(changing).toContain('1 of 1');

  await Promise.all([
    mana('decline-address', email),
    mana('revoke-key', email, /^(\S+) +Nightly/m.exec(keys)[1]),
  ]);
  expect(await details()).toMatchObject({ emailChange: null, signIns: 1, proven: false });
  await Promise.all([mana('verify', email), mana('sign-out', email)]);
  expect(await details()).toMatchObject({ signIns: 0, proven: true });
  await homely.call('PUT', `/${id}/ban`, {});
  await Promise.all([mana('unban', email), mana('role', email, 'admin')]);
  expect((await details()).user).toMatchObject({ banned: false, role: 'admin' });
  const [link, events, stats] = await Promise.all([
    mana('password-link', email),
    mana('events', email),
    mana('stats', '--days', '2'),
  ]);
  expect(outcome(await choose(homely, tokenIn(/^http\S+/m.exec(link)[0])))).toBe('ok');
  expect(events).toMatch(/role_changed .*admin/);
  expect(stats).toContain(`\n${(await homely.call('GET', '/stats')).body.total} users, `);
  expect((await doneByCommand(user)).toSorted()).toEqual([
    'address_change_declined',
    'address_confirmed',
    'api_key_revoked',
    'password_link_made',
    'role_changed',
    'signed_out',
    'unbanned',
  ]);
});

test('the trail keeps the newest of each kind of actor', async () => {
  const [newest] =
    await homely.sql`select id from admin_actions where actor = 'admin' order by at desc limit 1`;
  await trimTrail(homely.db, 1);
  expect([...(await homely.sql`select id, actor from admin_actions order by actor`)]).toMatchObject([
    newest,
    { actor: 'cli' },
  ]);
});
