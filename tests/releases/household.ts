import type * as Sdk from '@mana/client';
import type * as Crypto from '@mana/shared-crypto';
import { MIN_KDF_COST } from '@mana/shared-crypto';
import { authenticatorCode, internalApi, type Json, type Stack } from '@mana/testkit';

export const PASSWORD = 'a long enough password';
export const PASSPHRASE = 'a passphrase for the vault';
/** The store's keys hold the server's address, which must be the same whenever it is opened. */
const BASE_URL = 'http://mana.invalid';

/** What is read again from the restored server. None of it changes as time passes. */
export const READS = [
  '/api/v1/auth/me',
  '/api/v1/spaces',
  '/api/v1/api-keys',
  '/api/v1/credits/balance',
  '/api/v1/credits/transactions',
  '/api/v1/gifts',
  '/api/v1/me/encryption-vault/status',
  '/api/v1/records/notes',
];

export const loginOf = (name: string): Sdk.Credentials => ({
  email: `${name}@example.org`,
  password: PASSWORD,
});

function notesModel({ defineModel, field }: typeof Sdk) {
  return defineModel({
    name: 'notes',
    acceptUnbound: true,
    fields: { id: field.string(), content: field.string().encrypted(), rank: field.number().default(0) },
  });
}

export type Device = Sdk.ManaClient<{ notes: ReturnType<typeof notesModel> }> & { line: { isUp: boolean } };

/** A client of the given SDK. With a store, it keeps its sign-in, keys, cache and outbox there. */
export function openDevice(sdk: typeof Sdk, { url }: Stack, store?: Sdk.ListableStorage): Device {
  const line = { isUp: true };
  const client = sdk.createClient({
    baseUrl: BASE_URL,
    models: { notes: notesModel(sdk) },
    kdfCost: MIN_KDF_COST,
    fetch: (to, init) =>
      line.isUp ? fetch(to.replace(BASE_URL, url), init) : Promise.reject(new TypeError('Failed to fetch')),
    ...(store && { storage: store, keyStore: store, offline: store }),
  });
  return { ...client, line };
}

/**
 * Fills a release's server through its own SDK: Ada with notes under two keys and both envelopes, credits, a
 * gift, an API key, a space and a phone with unsent writes; Ben with a zero-knowledge vault and a second factor.
 */
export async function fillServer(
  sdk: typeof Sdk,
  crypto: typeof Crypto,
  stack: Stack,
): Promise<{ expected: object; store: object }> {
  const { unwrap } = sdk;
  const [ada, ben] = [openDevice(sdk, stack), openDevice(sdk, stack)];
  const { user } = unwrap(await ada.auth.signUp({ ...loginOf('ada'), name: 'Ada 🦊' }));
  const { user: member } = unwrap(await ben.auth.signUp(loginOf('ben')));

  for (const id of ['kept', 'edited', 'removed', 'disputed', 'deleted']) {
    unwrap(await ada.models.notes.create({ id, content: `The ${id} note, größer als 𝄞` }));
  }
  unwrap(await ada.models.notes.remove('deleted'));
  const body = {
    data: { content: await crypto.wrapValue('In envelope 1', ada.vault.keys.getKey() as CryptoKey), rank: 0 },
  };
  unwrap(await ada.request('PUT', `${BASE_URL}/api/v1/records/notes/unbound`, { body }));
  unwrap(await ada.vault.rotate());
  unwrap(await ada.models.notes.create({ id: 'rotated', content: 'Under the second key', rank: 7 }));

  const grant = { userId: user.id, amount: 100, reason: 'Welcome', referenceId: 'welcome' };
  await internalApi(stack.env, 'credits')('POST', '/api/v1/internal/credits/grant', { body: grant });
  const space = unwrap(await ada.spaces.create({ name: 'Family' }));
  const invitation = unwrap(await ada.spaces.invite(space.id, { email: member.email }));
  unwrap(await ben.spaces.acceptInvitation(invitation.id));
  unwrap(await ada.credits.transfer({ amount: 20, toSpaceId: space.id }));
  const debit = { amount: 0.000001, appId: 'notes', description: 'A millionth', idempotencyKey: 'once' };
  unwrap(await ada.credits.use(debit));
  unwrap(await ben.gifts.redeem(unwrap(await ada.gifts.create({ totalCredits: 5 })).code));
  const { key } = unwrap(await ada.apiKeys.create({ name: 'Script', scopes: ['credits:read'] }));

  const { code: recoveryCode, confirm } = ben.vault.createRecoveryCode();
  unwrap(await ben.models.notes.create({ id: 'before', content: 'Before zero knowledge' }));
  unwrap(await confirm(recoveryCode));
  unwrap(await ben.vault.enableZeroKnowledge({ recoveryCode, passphrase: PASSPHRASE }));
  unwrap(await ben.models.notes.create({ id: 'secret', content: 'Only Ben can read this' }));
  const { totpUri } = unwrap(await ben.account.beginTwoFactor(PASSWORD));
  unwrap(await ben.account.confirmTwoFactor(authenticatorCode(totpUri)));

  const store = sdk.memoryStorage();
  const phone = openDevice(sdk, stack, store);
  unwrap(await phone.auth.signIn(loginOf('ada')));
  unwrap(await phone.models.notes.list());
  phone.line.isUp = false;
  unwrap(await phone.models.notes.update('disputed', { content: 'From the phone' }));
  unwrap(await ada.models.notes.update('disputed', { content: 'From the laptop' }));
  phone.line.isUp = true;
  await phone.sync.flush();
  phone.line.isUp = false;
  unwrap(await phone.models.notes.update('edited', { content: 'Edited offline' }));
  unwrap(await phone.models.notes.update('edited', { rank: 2 }));
  unwrap(await phone.models.notes.create({ id: 'unsent', content: 'Written offline' }));
  unwrap(await phone.models.notes.remove('removed'));

  const notesOn = async ({ models }: Device): Promise<object[]> => unwrap(await models.notes.list()).items;
  const replies: Record<string, Json> = {};
  for (const path of READS) replies[path] = unwrap(await ada.request('GET', BASE_URL + path));
  const expected = {
    replies,
    debit,
    recoveryCode,
    totpUri,
    // Without its prefix, which scanners would take for a leaked Stripe key.
    apiKey: key.replace('sk_live_', ''),
    notes: { ada: await notesOn(ada), ben: await notesOn(ben), phone: await notesOn(phone) },
  };
  for (const device of [ada, ben, phone]) device.close();
  const names = await store.getAllKeys();
  const stored = await Promise.all(names.map(async (name) => [name, await store.getItem(name)]));
  return { expected, store: Object.fromEntries(stored) };
}
