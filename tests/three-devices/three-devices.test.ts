import { afterAll, expect, test } from 'bun:test';
import { unwrap } from '@mana/client';
import { eventually } from '@mana/testkit';
import { admit } from '../../packages/client/src/client.fixture.ts';
import { randomFrom } from '../bad-input/random.fixture.ts';
import { Device, openTab } from './device.fixture.ts';
import { Edits, FIELDS } from './edits.fixture.ts';
import { Secrets } from './secrets.fixture.ts';
import { KEPT_TOMBSTONES, startServer } from './server.fixture.ts';

// For a longer run: FUZZ_SEED=7 FUZZ_EFFORT=20 bun test tests/three-devices
const SEED = process.env.FUZZ_SEED ?? '1';
const RUNS = Math.ceil(2 * Number(process.env.FUZZ_EFFORT ?? 1));
const STEPS = 60;
const IDS = ['a', 'b'];

const server = await startServer();
afterAll(() => server.stop());

/** The value of a call that has no reason to fail but the network, or one of these. */
async function must(device, call, ...refusals) {
  const result = await device.use(call);
  return !result || refusals.includes(result.error?.code) ? undefined : { value: unwrap(result) };
}

async function read(device, id) {
  const note = (await must(device, ({ models }) => models.notes.get(id), 'RESOURCE_NOT_FOUND'))?.value;
  return note && device.given(note);
}

const withoutVersion = ({ version, updatedBy, ...note }) => note;

async function edit({ random, edits }, device, id = random.pick(IDS)) {
  const note = await read(device, id);
  const patch = Object.fromEntries(
    (note ? [random.pick(FIELDS)] : FIELDS).map((name) => [name, edits.newValue()]),
  );
  const write = ({ models }) =>
    note ? models.notes.update(id, patch) : models.notes.create({ id, ...patch });
  const written = await must(device, write);
  if (!written) return;
  edits.made(note, patch);
  device.editors.set(id, device.given(written.value));
  return `${id}: ${JSON.stringify(note)} to ${JSON.stringify(written.value)}`;
}

async function remove({ random, edits }, device) {
  const note = await read(device, random.pick(IDS));
  if (!note || !(await must(device, ({ models }) => models.notes.remove(note.id)))) return;
  edits.made(note);
  return JSON.stringify(note);
}

/** Saves or removes a note that was read some time ago. That may be refused only if the note has changed. */
async function useEditor({ random, edits }, device, id = random.pick(IDS)) {
  const note = device.editors.get(id);
  if (!note) return;
  const { version } = note;
  const patch = random.chance(0.8) ? { [random.pick(FIELDS)]: edits.newValue() } : undefined;
  const current = await read(device, id);
  if (!current) return;
  const write = ({ models }) =>
    patch ? models.notes.update(id, patch, { version }) : models.notes.remove(id, { version });
  const result = await device.use(write);
  if (!result) return;
  const isCurrent = Bun.deepEquals(withoutVersion(current), withoutVersion(note));
  expect(result.error?.code).toBe(isCurrent ? undefined : 'CONFLICT');
  if (isCurrent) edits.made(note, patch);
  device.editors.set(id, device.given(result.value ?? current));
  return `${JSON.stringify(note)} with ${JSON.stringify(patch)}: ${result.error?.code ?? 'saved'}`;
}

async function resolve(run, device) {
  const { random, edits } = run;
  const told = [];
  for (let left = 3; left > 0; left--) {
    const [conflict] = (await must(device, ({ sync }) => sync.conflicts()))?.value ?? [];
    if (!conflict || device.isRemoved) break;
    const isOfRemoval = device === run.guest && conflict.error.details?.reason === 'not_a_member';
    expect([isOfRemoval || conflict.error.code === 'CONFLICT', typeof conflict.theirs]).toEqual([
      true,
      'object',
    ]);
    const patch = conflict.mine && { [random.pick(FIELDS)]: edits.newValue() };
    const resolution = random.pick(['mine', 'theirs', patch ?? 'mine']);
    if (!(await must(device, ({ sync }) => sync.resolve(conflict, resolution)))) break;
    edits.resolved(conflict, resolution);
    told.push(JSON.stringify({ ...conflict, error: conflict.error.message, resolution }));
    await device.rest();
    await read(device, conflict.id);
    if (random.chance(0.3)) told.push(await useEditor(run, device, conflict.id));
    await device.rest();
  }
  return told.join('\n    ');
}

async function connect(device) {
  device.network.offline = false;
  return (await must(device, ({ sync }) => sync.flush())).value;
}

/** Runs a change of keys on a device that is online, at times with its reply lost once. */
async function changeKeys({ random }, device, change) {
  await connect(device);
  // mana-auth knows of an ended sign-in before the vault does.
  await must(device, ({ account }) => account.me());
  await must(device, ({ vault }) => vault.unlock());
  if (random.chance(0.25)) device.network.lose('reply', /POST .*(rotate|rekey|recovery-wrap)$/, 1);
  const outcome = await change();
  device.network.intercept = undefined;
  return outcome;
}

async function confirmCode({ secrets, userId }, device) {
  const { code, confirm } = device.tab.vault.createRecoveryCode();
  unwrap(await device.use(() => confirm(code)));
  await secrets.noteKeys(userId);
  secrets.replace('code', code);
  return code;
}

/** With the code that works, and at times while another device confirms a new one. */
const withCode = (call) => (run, device) =>
  changeKeys(run, device, async () => {
    const other = run.random.pick(run.devices);
    if (other !== device && !other.network.offline && run.random.chance(0.4)) {
      await connect(other);
      device.network.intercept = (request, pass) => {
        if (!request.endsWith('/rekey')) return undefined;
        device.network.intercept = undefined;
        return confirmCode(run, other).then(pass);
      };
    }
    for (const recoveryCode of run.secrets.codes()) {
      let result = await device.use((tab) => call(tab, { recoveryCode }));
      if (result.error?.message.startsWith('passphrase:')) {
        result = await device.use((tab) =>
          call(tab, { recoveryCode, passphrase: run.secrets.login().password }),
        );
      }
      if (result.ok || result.error.code === 'CONFLICT') return result.value?.keyId ?? result.error.message;
      if (result.error.code !== 'DECRYPTION_FAILED') throw result.error;
    }
    throw new Error('No current recovery code works.');
  });

async function changePassword(run, device) {
  const { secrets, edits, userId } = run;
  const change = {
    currentPassword: secrets.login().password,
    newPassword: `password with ${edits.newValue()}`,
  };
  await changeKeys(run, device, async () => {
    if (run.random.chance(0.25)) device.network.lose('reply', /change-password$/, 1);
    await must(device, ({ account }) => account.changePassword(change));
  });
  await secrets.noteKeys(userId);
  secrets.replace('password', change.newPassword);
  return change.newPassword;
}

async function backUp(run) {
  const means = run.backups.length === 0 && run.usesCommand ? 'command' : 'snapshot';
  const stored = await run.secrets.check();
  run.backups.push({ means, stored, restore: await server.backUp(means), revive: run.secrets.atBackup() });
  return `${run.backups.length - 1} by ${means}`;
}

async function restore(run) {
  const index = run.backups[0].means === 'command' ? 0 : run.random.below(run.backups.length);
  const backup = run.backups[index];
  await backup.restore();
  backup.revive();
  // One that an earlier restore went back behind brings its records as news.
  if (backup.isBypassed) for (const note of backup.stored) run.edits.allow(note);
  for (const [other, each] of run.backups.entries()) each.isBypassed ||= other > index;
  if (backup.means === 'command')
    Object.assign(backup, { means: 'snapshot', restore: await server.backUp('snapshot') });
  return String(index);
}

/** Each with its weight. Those that change keys are followed by a check of the secrets. */
const ACTIONS = {
  edit: [10, edit],
  'edit twice, offline': [
    4,
    async (run, device) => {
      const id = run.random.pick(IDS);
      device.network.offline = true;
      return [await edit(run, device, id), await edit(run, device, id)].join('\n    ');
    },
  ],
  remove: [3, remove],
  'use an editor': [8, useEditor],
  list: [3, async (_, device) => void (await must(device, ({ models }) => models.notes.list()))],
  resolve: [6, resolve],
  'go offline': [2, async (_, { network }) => void Object.assign(network, { offline: true })],
  'go online': [5, async (_, device) => JSON.stringify(await connect(device))],
  'switch tab': [3, async (_, device) => device.switchTab()],
  'reload the tab': [1, async (_, device) => device.reloadTab()],
  'lose a reply': [
    4,
    async (run, device) => {
      await connect(device);
      const told = await run.random.pick([edit, edit, remove])(run, losingReplies(device));
      await device.rest();
      Object.assign(device.network, { offline: true, intercept: undefined });
      return told;
    },
  ],
  'lose the reply to a batch': [
    2,
    async (run, device) => {
      device.network.offline = true;
      const told = [];
      for (let left = 3; left > 0; left--)
        told.push(await run.random.pick([edit, edit, edit, remove])(run, device));
      losingReplies(device).network.offline = false;
      await device.rest();
      Object.assign(device.network, { offline: true, intercept: undefined });
      return told.join('\n    ');
    },
  ],
  'delete many others': [
    1,
    async (_, device) => {
      await connect(device);
      for (let n = 0; n <= KEPT_TOMBSTONES; n++) {
        const path = `/api/v1/records/drafts/${crypto.randomUUID()}`;
        await must(device, ({ request }) =>
          request('PUT', path, { space: device.space, body: { data: {} } }),
        );
        await must(device, ({ request }) => request('DELETE', path, { space: device.space }));
      }
    },
  ],
  're-encrypt': [
    2,
    async (_, device) => {
      await connect(device);
      const done = await must(device, ({ reencrypt }) => reencrypt());
      expect(done?.value.failed).toEqual(device.isRemoved ? undefined : []);
    },
  ],
  'back up': [2, backUp],
  restore: [3, restore, 'keys'],
  'change the password': [2, changePassword, 'keys'],
  'confirm a code': [1, (run, device) => changeKeys(run, device, () => confirmCode(run, device)), 'keys'],
  rotate: [3, withCode(({ vault }, secrets) => vault.rotate(secrets)), 'keys'],
  'enter zero knowledge': [1, withCode(({ vault }, secrets) => vault.enableZeroKnowledge(secrets)), 'keys'],
};

/** A restore would bring a removed member back, and the members' own keys are the other test's. */
const SHARED_ACTIONS = {
  ...Object.fromEntries(Object.entries(ACTIONS).filter(([name, [, , keys]]) => !keys && name !== 'back up')),
  'the guest joins or is removed': [6, (run) => (run.guest.isRemoved ? admitGuest(run) : removeGuest(run))],
};

async function admitGuest({ host, guest, guestsTab, space }) {
  await admit(host, space, guestsTab);
  await eventually(async () => unwrap(await guestsTab.space(space).files.usage()));
  guest.isRemoved = false;
  guest.closeEditors();
  await connect(guest);
  return 'joined';
}

/** The guest's device learns of it at once, or after more edits. From then on it has no part in the space. */
async function removeGuest(run) {
  const { random, host, guest, guestsTab, space } = run;
  const keyOf = async (tab) =>
    (await tab.request('GET', `/api/v1/me/encryption-vault/spaces/${space}/key`)).value;
  const known = await keyOf(guestsTab);
  unwrap(await host.spaces.removeMember(space, guestsTab.auth.user().id));
  await eventually(async () => (await keyOf(guestsTab)) === undefined);
  guest.isRemoved = true;
  const before = await server.records(space);
  if (random.chance(0.7)) await step(run, 'edit twice, offline', guest);
  if (random.chance(0.5)) guest.reloadTab();
  expect((await connect(guest)).pending).toBe(0);
  await guest.rest();
  const held = await guest.heldOfSpaces();
  expect(held.filter((name) => !name.startsWith('outbox/'))).toEqual([]);
  const refused = (await must(guest, ({ sync }) => sync.conflicts())).value;
  expect(refused.map(({ id, error }) => `outbox/notes/${id} ${error.details?.reason}`)).toEqual(
    held.map((name) => `${name} not_a_member`),
  );
  expect(await server.records(space)).toEqual(before);
  guest.closeEditors();

  const [device] = run.devices;
  await connect(device);
  const { id } = (
    await must(device, ({ models }) => models.notes.create({ content: '', label: '', title: '' }))
  ).value;
  await device.rest();
  expect((await server.records(space)).find((row) => row.id === id).data.content).not.toContain(known.keyId);
  await must(device, ({ models }) => models.notes.remove(id));
  await device.rest();
  return 'removed';
}

const deckOf = (actions) => Object.entries(actions).flatMap(([name, [weight]]) => Array(weight).fill(name));

function losingReplies(device) {
  device.network.lose('reply', /^(PUT|DELETE|POST) \/api\/v1\/records/);
  return device;
}

async function step(run, name, device) {
  const [, action, changesKeys] = run.actions[name];
  run.story.push(`${device.name}${device.network.offline ? ', offline' : ''}: ${name}`);
  const told = await action(run, device);
  if (told) run.story.push(`    ${told}`);
  await device.rest();
  await run.secrets?.noteKeys(run.userId);
  if (changesKeys) await run.secrets.check();
}

/** Brings every device back, and resolves until none has anything left to say. */
async function settle(run) {
  for (let round = 0, isQuiet = false; !isQuiet; round++) {
    expect(round).toBeLessThan(20);
    isQuiet = true;
    for (const device of run.devices) {
      await connect(device);
      await must(device, ({ models }) => models.notes.list());
      if (Bun.deepEquals(await connect(device), { pending: 0, conflicts: 0 })) continue;
      isQuiet = false;
      await step(run, 'resolve', device);
    }
  }
}

async function play(run) {
  const { random, secrets, devices } = run;
  const [first] = devices;
  run.userId = unwrap(await first.tab.auth.signUp(secrets.login())).user.id;
  await confirmCode(run, first);
  if (random.chance(0.5)) await step(run, 'enter zero knowledge', first);
  for (const id of IDS) await edit(run, first, id);
  for (const device of devices) await step(run, 'list', device);
  await step(run, 'back up', first);

  for (let n = 0; n < STEPS; n++) await step(run, random.pick(deckOf(ACTIONS)), random.pick(devices));

  await settle(run);
  await checkAll(run, await secrets.check());
}

async function checkAll({ edits, devices }, stored) {
  edits.check(stored);
  for (const device of devices) {
    const { items, unreadable } = (await must(device, ({ models }) => models.notes.list())).value;
    expect([items.map(withoutVersion), unreadable]).toEqual([stored.map(withoutVersion), []]);
  }
}

/** The host has two devices and a subscription, and the guest one device. */
async function playInSpace(run) {
  const { random, devices, host, guest, guestsTab } = run;
  const [first] = devices;
  unwrap(await host.auth.signUp(first.login()));
  unwrap(await guestsTab.auth.signUp(guest.login()));
  run.space = unwrap(await host.spaces.create({ name: 'Family' })).id;
  for (const device of devices) device.space = run.space;
  const { notes } = host.space(run.space).models;
  let shown;
  notes.subscribe({}, ({ items }) => (shown = items));
  for (const id of IDS) await edit(run, first, id);
  await first.rest();
  await admitGuest(run);
  for (const device of devices) await step(run, 'list', device);

  for (let n = 1; n <= STEPS; n++) {
    const name = n === STEPS / 2 ? 'the guest joins or is removed' : random.pick(deckOf(SHARED_ACTIONS));
    await step(run, name, random.pick(devices));
  }

  if (guest.isRemoved) await admitGuest(run);
  await settle(run);
  const stored = unwrap(await notes.list()).items;
  await checkAll(run, stored);
  await eventually(() => expect(shown).toEqual(stored));
}

async function tell(play, seed, given) {
  const run = { random: randomFrom(seed), edits: new Edits(), story: [], ...given };
  try {
    await play(run);
  } catch (error) {
    console.error(run.story.join('\n'));
    throw error;
  } finally {
    for (const open of [...run.devices, run.host, run.guestsTab]) open?.close();
  }
}

const runs = (count) => Array.from({ length: Math.ceil(count) }, (_, index) => index);

test.each(runs(RUNS))(`three devices lose no edit and no key (seed ${SEED}, run %d)`, (index) => {
  const secrets = new Secrets(server);
  const devices = ['phone', 'laptop', 'tablet'].map((name) => new Device(name, server, secrets));
  const usesCommand = index % 10 === 0;
  return tell(play, `${SEED} ${index}`, { actions: ACTIONS, secrets, devices, backups: [], usesCommand });
});

test.each(runs(RUNS / 2))(
  `two members lose no edit, and a removed one keeps nothing (seed ${SEED}, run %d)`,
  (index) => {
    const [hosts, guests] = [new Secrets(server), new Secrets(server)];
    const guest = new Device('guest', server, guests);
    const devices = [new Device('phone', server, hosts), new Device('laptop', server, hosts), guest];
    const [host, guestsTab] = [1, 2].map(() => openTab(server, { singleSecret: true }));
    return tell(playInSpace, `${SEED} space ${index}`, {
      actions: SHARED_ACTIONS,
      devices,
      guest,
      host,
      guestsTab,
    });
  },
);
