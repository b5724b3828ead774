import { afterAll, beforeAll, expect, test } from 'bun:test';
import { eventually, internalApi, serve, startProcesses } from '@mana/testkit';
import { holdsUpAnother, outcome, startAuth } from '../service.fixture.ts';

let auth;
let owner;
let admin;
let member;
let stranger;
beforeAll(async () => {
  auth = await startAuth();
  [owner, admin, member, stranger] = await Promise.all([1, 2, 3, 4].map(() => auth.signUp()));
});
afterAll(() => auth.stop());

const call = ({ token }, method, path, body) => auth.api(method, `/api/v1/spaces${path}`, { token, body });
const roleOf = async (space, { id }) =>
  (await auth.internal('GET', `/api/v1/internal/spaces${space}/members/${id}`)).body.role;
const invite = (by, space, { email }, more) => call(by, 'POST', `${space}/invitations`, { email, ...more });
const accept = (user, { body }) => call(user, 'POST', `/invitations/${body.id}/accept`);

async function newSpace(...joining) {
  const space = `/${(await call(owner, 'POST', '', { name: 'Choir' })).body.id}`;
  for (const [user, role] of joining) await accept(user, await invite(owner, space, user, { role }));
  return space;
}
const fullSpace = () => newSpace([admin, 'admin'], [member, 'member']);

test('everyone has a personal space, which cannot be deleted, left or shared', async () => {
  expect(await auth.sql`select from organizations where personal_of = ${stranger.id}`).toHaveLength(1);
  const spaces = (await call(stranger, 'GET', '')).body;
  expect(spaces).toMatchObject([{ personal: true, role: 'owner', memberCount: 1 }]);
  const space = `/${spaces[0].id}`;
  expect(outcome(await call(stranger, 'DELETE', space))).toBe('409 CONFLICT');
  expect(outcome(await call(stranger, 'DELETE', `${space}/members/${stranger.id}`))).toBe('409 CONFLICT');
  expect(outcome(await invite(stranger, space, member))).toBe('409 CONFLICT');
});

test('name, description and colour are set, changed and cleared', async () => {
  const fields = { name: 'Choir', description: 'On Mondays', color: '#3366ff' };
  const created = await call(owner, 'POST', '', { ...fields, personal: true });
  expect([created.status, created.body]).toMatchObject([201, { ...fields, personal: false, role: 'owner' }]);
  const change = (body) => call(owner, 'PATCH', `/${created.body.id}`, body);
  expect((await change({})).body).toMatchObject(fields);
  expect((await change({ name: 'Band', color: null })).body).toMatchObject({
    ...fields,
    name: 'Band',
    color: null,
  });
  expect(outcome(await change({ color: 'url(x)' }))).toBe('400 VALIDATION_FAILED');
});

test('each role can do what it may, and to a stranger the space does not exist', async () => {
  const space = await fullSpace();
  const team = `${space}/teams/${(await call(owner, 'POST', `${space}/teams`, { name: 'Altos' })).body.id}`;
  const rows = [
    ['GET', space, undefined, [404, 200, 200]],
    ['GET', `${space}/members`, undefined, [404, 200, 200]],
    ['GET', `${space}/teams`, undefined, [404, 200, 200]],
    ['GET', `${space}/invitations`, undefined, [404, 403, 200]],
    ['PATCH', space, { name: 'Band' }, [404, 403, 200]],
    ['POST', `${space}/invitations`, { email: 'guest@example.org' }, [404, 403, 201]],
    ['POST', `${space}/invitations`, { email: 'boss@example.org', role: 'owner' }, [404, 403, 403]],
    ['POST', `${space}/teams`, { name: 'Basses' }, [404, 403, 201]],
    ['PATCH', team, { name: 'Tenors' }, [404, 403, 200]],
    ['PUT', `${team}/members/${member.id}`, undefined, [404, 403, 200]],
    ['PUT', `${team}/members/${stranger.id}`, undefined, [404, 403, 404]],
    ['DELETE', `${team}/members/${member.id}`, undefined, [404, 403, 200]],
    ['DELETE', team, undefined, [404, 403, 200]],
    ['PATCH', `${space}/members/${admin.id}`, { role: 'owner' }, [404, 403, 403]],
    ['PATCH', `${space}/members/${owner.id}`, { role: 'member' }, [404, 403, 403]],
    ['DELETE', `${space}/members/${owner.id}`, undefined, [404, 403, 403]],
    ['DELETE', space, undefined, [404, 403, 403]],
    ['DELETE', `${space}/members/${admin.id}`, undefined, [404, 403, 200]],
  ];
  for (const [method, path, body, expected] of rows) {
    const statuses = [];
    for (const user of [stranger, member, admin])
      statuses.push((await call(user, method, path, body)).status);
    expect([method, path, statuses]).toEqual([method, path, expected]);
  }
  const roles = await Promise.all([owner, admin, member, stranger].map((user) => roleOf(space, user)));
  expect(roles).toEqual(['owner', undefined, 'member', undefined]);
});

test("another space's team and invitation cannot be reached through one's own", async () => {
  const space = await newSpace();
  const teamId = (await call(owner, 'POST', `${space}/teams`, { name: 'Altos' })).body.id;
  const invitation = (await invite(owner, space, { email: 'guest@example.org' })).body;
  const own = `/${(await call(stranger, 'POST', '', { name: 'Mine' })).body.id}`;
  for (const [method, path, body] of [
    ['PATCH', `teams/${teamId}`, { name: 'Taken' }],
    ['DELETE', `teams/${teamId}`],
    ['PUT', `teams/${teamId}/members/${stranger.id}`],
    ['DELETE', `invitations/${invitation.id}`],
    ['POST', 'invitations', { email: 'guest@example.org', teamId }],
  ]) {
    expect([path, (await call(stranger, method, `${own}/${path}`, body)).status]).toEqual([path, 404]);
  }
});

test('an invitation is for its address, once, and can name a team', async () => {
  const space = await newSpace();
  const teamId = (await call(owner, 'POST', `${space}/teams`, { name: 'Altos' })).body.id;
  const invitation = await invite(owner, space, { email: ` ${member.email.toUpperCase()}` }, { teamId });
  expect((await call(member, 'GET', '/invitations')).body).toMatchObject([
    { spaceName: 'Choir', role: 'member' },
  ]);
  expect((await accept(stranger, invitation)).status).toBe(404);
  const replies = await Promise.all([1, 2, 3].map(() => accept(member, invitation)));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 404, 404]);
  expect(outcome(await invite(owner, space, member))).toBe('409 CONFLICT');
  expect((await call(owner, 'GET', `${space}/teams`)).body).toMatchObject([{ userIds: [member.id] }]);
  await call(owner, 'DELETE', `${space}/members/${member.id}`);
  expect((await call(owner, 'GET', `${space}/teams`)).body).toMatchObject([{ userIds: [] }]);
});

test('a declined, withdrawn, expired or orphaned invitation admits nobody', async () => {
  const space = await fullSpace();
  for (const spoil of [
    (id) => call(stranger, 'POST', `/invitations/${id}/decline`),
    (id) => call(owner, 'DELETE', `${space}/invitations/${id}`),
    (id) => auth.sql`update invitations set expires_at = now() - interval '1 second' where id = ${id}`,
    () => call(owner, 'PATCH', `${space}/members/${admin.id}`, { role: 'member' }),
  ]) {
    const invitation = await invite(admin, space, stranger);
    expect(invitation.status).toBe(201);
    await spoil(invitation.body.id);
    expect((await accept(stranger, invitation)).status).toBe(404);
  }
});

const operator = (method, { id }, path = '') => auth.internal(method, `/api/v1/internal/users/${id}${path}`);
const LOSSES = {
  'is banned': (sender) => operator('PUT', sender, '/ban'),
  'was banned for a while': (sender) =>
    operator('PUT', sender, '/ban').then(() => operator('DELETE', sender, '/ban')),
  'was banned in the database': ({ id }) => auth.sql`update users set banned = true where id = ${id}`,
  'is erased': (sender) => operator('DELETE', sender),
  'is removed': ({ id }, space) => call(owner, 'DELETE', `${space}/members/${id}`),
  'has left': (sender, space) => call(sender, 'DELETE', `${space}/members/${sender.id}`),
  'is demoted': ({ id }, space) => call(owner, 'PATCH', `${space}/members/${id}`, { role: 'member' }),
  'was demoted in the database': ({ id }, space) =>
    auth.sql`update members set role = 'member' where user_id = ${id} and organization_id = ${space.slice(1)}`,
};

test.each(Object.keys(LOSSES))('an invitation has lapsed when its sender %s', async (loss) => {
  const [sender, guest] = await Promise.all([auth.signUp(), auth.signUp()]);
  const space = await newSpace([sender, 'admin']);
  const invitation = await invite(sender, space, guest, { role: 'admin' });
  expect((await call(guest, 'GET', '/invitations')).body).toHaveLength(1);
  await LOSSES[loss](sender, space);
  expect((await call(guest, 'GET', '/invitations')).body).toEqual([]);
  expect(outcome(await accept(guest, invitation))).toBe('404 RESOURCE_NOT_FOUND');
  expect(await roleOf(space, guest)).toBeUndefined();
  expect(outcome(await accept(guest, await invite(owner, space, guest)))).toBe('ok');
});

test('a ban that overtakes the accepting of an invitation admits nobody', async () => {
  const [sender, guest] = await Promise.all([auth.signUp(), auth.signUp()]);
  const space = await newSpace([sender, 'admin']);
  const invitation = await invite(sender, space, guest, { role: 'admin' });
  let accepting;
  await auth.sql.begin(async (tx) => {
    // The request passes its checks, and then waits to write.
    await tx`select from users where id = ${guest.id} for update`;
    accepting = accept(guest, invitation);
    await eventually(() => holdsUpAnother(tx));
    expect(outcome(await operator('PUT', sender, '/ban'))).toBe('ok');
  });
  expect([outcome(await accepting), await roleOf(space, guest)]).toEqual([
    '404 RESOURCE_NOT_FOUND',
    undefined,
  ]);
});

test('the last owner can neither leave nor step down, also when two try at once', async () => {
  const leave = (space, user) => call(user, 'DELETE', `${space}/members/${user.id}`);
  const stepDown = (space, user) => call(user, 'PATCH', `${space}/members/${user.id}`, { role: 'member' });
  for (const act of [leave, stepDown, leave, stepDown]) {
    const space = await newSpace([admin, 'owner']);
    const replies = await Promise.all([owner, admin].map((user) => act(space, user)));
    expect(replies.map(outcome).sort()).toEqual(['409 CONFLICT', 'ok']);
    expect([await roleOf(space, owner), await roleOf(space, admin)]).toContain('owner');
  }
  const orphaning = auth.sql`delete from members where user_id = ${owner.id}`.execute();
  await expect(orphaning).rejects.toThrow('a space needs an owner');
});

test('a space is deleted only once the ledger says that its pool is empty', async () => {
  const space = await fullSpace();
  expect(outcome(await call(owner, 'DELETE', space))).toBe('503 SERVICE_UNAVAILABLE');

  const others = await startProcesses({ services: ['credits'], env: { MANA_AUTH_URL: auth.url } });
  const replica = await startAuth({ ...auth.env, MANA_CREDITS_URL: others.env.MANA_CREDITS_URL });
  const credits = internalApi(others.env, 'credits');
  const { token } = owner;
  const transfer = (body) =>
    credits('POST', '/api/v1/credits/transfer', { token, body: { amount: 5, ...body } });
  const remove = async () => outcome(await replica.api('DELETE', `/api/v1/spaces${space}`, { token }));
  await credits('POST', '/api/v1/internal/credits/grant', {
    body: { userId: owner.id, amount: 5, reason: 'test', referenceId: '1' },
  });

  expect(outcome(await transfer({ toSpaceId: space.slice(1) }))).toBe('ok');
  expect(await remove()).toBe('409 CONFLICT');
  expect(outcome(await transfer({ fromSpaceId: space.slice(1), toUserId: owner.id }))).toBe('ok');
  expect([await remove(), await roleOf(space, member)]).toEqual(['ok', undefined]);
  await Promise.all([replica.stop(), others.stop()]);
});

test('a space is not deleted while its pool owes, and afterwards the pool is closed', async () => {
  const pool = { balance: 0, reserved: 0, totalEarned: 0, totalSpent: 2, owed: 2 };
  const closed = [];
  const credits = serve(({ method, url }) => {
    if (method === 'DELETE') closed.push(new URL(url).pathname);
    return Response.json({ ...pool, success: true });
  });
  const own = await startAuth({ MANA_CREDITS_URL: credits.url });
  const { token } = await own.signUp();
  const { id } = (await own.api('POST', '/api/v1/spaces', { token, body: { name: 'Choir' } })).body;
  const remove = async () => outcome(await own.api('DELETE', `/api/v1/spaces/${id}`, { token }));
  expect(await remove()).toBe('409 CONFLICT');
  pool.owed = 0;
  expect(await remove()).toBe('ok');
  await eventually(() => closed.includes(`/api/v1/internal/credits/spaces/${id}`));
  await Promise.all([own.stop(), credits.stop()]);
});

test("an erased owner's spaces pass to the next in rank, or go with them", async () => {
  const [shared, alone] = [await newSpace([member, 'member'], [admin, 'admin']), await newSpace()];
  expect(outcome(await auth.api('DELETE', '/api/v1/me/data', { token: owner.token }))).toBe('ok');
  expect([await roleOf(shared, admin), await roleOf(shared, member)]).toEqual(['owner', 'member']);
  expect(
    await auth.sql`select from organizations where id = ${alone.slice(1)} or personal_of = ${owner.id}`,
  ).toHaveLength(0);
});
