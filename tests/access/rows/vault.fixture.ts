import {
  fromBase64,
  generateMasterKey,
  generateRecoveryCode,
  generateSlotKeyPair,
  importMasterKey,
  keyCheckOf,
  keyIdOf,
  linkKey,
  wrapForSlot,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import type { Input, Prepare, Row } from '../request.fixture.ts';
import { INTERNAL, OWNED, PERSONAL } from '../rules.fixture.ts';
import type { Scene } from '../scene.fixture.ts';
import { having, newOwner } from './sign-in.fixture.ts';

const VAULT = '/api/v1/me/encryption-vault';
const data = { title: 'Milk', done: false };

export async function vault(s: Scene): Promise<CryptoKey> {
  const { masterKey, keyId } = await s.make(`${VAULT}/init`);
  s.made.push(masterKey, keyId);
  return importMasterKey(fromBase64(masterKey));
}

const recoveryWrap = (key: CryptoKey): Promise<object> => wrapWithRecoveryCode(key, generateRecoveryCode());

async function recoverable(s: Scene): Promise<void> {
  await s.newOwner();
  await s.make(`${VAULT}/recovery-wrap`, await recoveryWrap(await vault(s)));
}

async function deviceFor(key: CryptoKey): Promise<object> {
  const wrap = await wrapForSlot(key, (await generateSlotKeyPair()).publicKey);
  return { kind: 'device', name: 'Phone', keyId: await keyIdOf(key), wrap };
}

const newSlot = async (s: Scene): Promise<Input> => ({
  at: [crypto.randomUUID()],
  body: await deviceFor(await vault(s)),
});

async function slot(s: Scene): Promise<Input> {
  const { at, body } = await newSlot(s);
  await s.owner.call('PUT', `${VAULT}/slots/${at}`, body);
  await s.stranger.call('POST', `${VAULT}/init`);
  return { at };
}

async function rekey(s: Scene): Promise<Input> {
  await s.newOwner();
  const [old, key] = await Promise.all([vault(s), generateMasterKey()]);
  const body = {
    replaces: { ...(await linkKey(old, key)), keyCheck: await keyCheckOf(old) },
    keyId: await keyIdOf(key),
    keyCheck: await keyCheckOf(key),
    recovery: await recoveryWrap(key),
    slots: [{ id: 'phone', ...(await deviceFor(key)) }],
    knownSlots: [],
  };
  return { body };
}

async function merge(s: Scene): Promise<Input> {
  await s.newOwner();
  const [key, lost] = await Promise.all([vault(s), generateMasterKey()]);
  const known = { keyId: await keyIdOf(key), keyCheck: await keyCheckOf(key), recovery: null, slots: [] };
  const link = { ...(await linkKey(lost, key)), bridge: null, replacedAt: new Date().toISOString() };
  return { body: { known, earlierKeys: [link] } };
}

async function lostKeysReceipt(s: Scene): Promise<Input> {
  const { id, call } = await s.newOwner();
  await vault(s);
  const { receipt } = await call('GET', `${VAULT}/keyring`);
  await s.platform.sql`delete from vault.vaults where user_id = ${id}`;
  await vault(s);
  return { body: receipt };
}

async function afresh(s: Scene): Promise<Input> {
  await s.newOwner();
  return { body: { keyId: await keyIdOf(await vault(s)), deleteRecords: true } };
}

export const record = async (s: Scene): Promise<string[]> => [
  'notes',
  (await s.make('/api/v1/records/notes', { data })).id,
];
const notes =
  (input: Input): Prepare =>
  (s) =>
    record(s).then(() => ({ at: ['notes'], ...input }));

// biome-ignore format: a table, one route a line
export const VAULT_ROWS: Row[] = [
  [`GET ${VAULT}/status`, PERSONAL, having(vault)],
  [`POST ${VAULT}/init`, PERSONAL, newOwner],
  [`GET ${VAULT}/key`, PERSONAL, having(vault)],
  ['GET /api/v1/me/encryption-key', PERSONAL, having(vault)],
  [`GET ${VAULT}/key-id`, PERSONAL, having(vault)],
  [`GET ${VAULT}/keyring`, PERSONAL, having(vault)],
  [`GET ${VAULT}/audit`, PERSONAL, having(vault)],
  [`POST ${VAULT}/rotate`, PERSONAL, having(vault)],
  [`POST ${VAULT}/rekey`, PERSONAL, rekey],
  [`POST ${VAULT}/merge`, PERSONAL, merge],
  [`POST ${VAULT}/open-receipt`, PERSONAL, lostKeysReceipt],
  [`POST ${VAULT}/start-afresh`, PERSONAL, afresh],
  [`POST ${VAULT}/recovery-wrap`, PERSONAL, async (s) => ({ body: await recoveryWrap(await vault(s)) })],
  [`DELETE ${VAULT}/recovery-wrap`, PERSONAL, having(recoverable)],
  [`POST ${VAULT}/zero-knowledge`, PERSONAL, (s) => recoverable(s).then(() => ({ body: { enable: true } }))],
  [`PUT ${VAULT}/slots/:id`, PERSONAL, newSlot],
  [`DELETE ${VAULT}/slots/:id`, { ...OWNED, admin: 'VAULT_NOT_INITIALISED' }, slot],

  ['GET /api/v1/records', PERSONAL, having(record)],
  ['GET /api/v1/records/_changes', PERSONAL, having(record)],
  ['GET /api/v1/records/_gaps', PERSONAL, having(record)],
  ['GET /api/v1/records/:collection', PERSONAL, notes({ query: { where: '{"done":false}' } })],
  ['POST /api/v1/records/:collection', PERSONAL, notes({ body: { data } })],
  ['GET /api/v1/records/:collection/:id', OWNED, async (s) => ({ at: await record(s) })],
  ['PUT /api/v1/records/:collection/:id', { ...OWNED, stranger: 'CONFLICT' }, async (s) => ({ at: await record(s), body: { data, version: 1 } })],
  ['DELETE /api/v1/records/:collection/:id', OWNED, async (s) => ({ at: await record(s), query: { version: '1' } })],

  ['POST /api/v1/internal/user-data/:userId/claim', INTERNAL, (s) => recoverable(s).then(() => ({ at: [s.owner.id], body: { before: new Date().toISOString() } }))],
  ['GET /api/v1/internal/kek', INTERNAL],
  ['POST /api/v1/internal/kek/rewrap', INTERNAL, async (s) => ({ body: { kekId: (await s.internal('vault', 'GET', 'kek')).kekId } })],
];
