import { afterAll, expect, test } from 'bun:test';
import {
  fromBase64,
  generateRecoveryCode,
  generateSlotKeyPair,
  importMasterKey,
  wrapForSlot,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import { eventually, internalApi, startStack } from '@mana/testkit';
import { startSmtp } from '@mana/testkit/smtp';
import {
  newAddress,
  outcome,
  PASSWORD,
  turnOnSecondFactor,
} from '../../services/mana-auth/src/service.fixture.ts';

const smtp = await startSmtp();
const stack = await startStack(smtp.env);
afterAll(() => Promise.all([stack.stop(), smtp.stop()]));

const post = (path, body, options) => stack.api('POST', `/api/v1/auth/${path}`, { body, ...options });
const mailedToken = async (email) => (await smtp.take(email)).link.searchParams.get('token');
const vaultOf = (token) => async (method, path, body) =>
  (await stack.api(method, `/api/v1/me/encryption-vault/${path}`, { token, body })).body;

async function addWaysIn(vault) {
  const { masterKey, keyId } = await vault('POST', 'init');
  const key = await importMasterKey(fromBase64(masterKey));
  await vault('POST', 'recovery-wrap', await wrapWithRecoveryCode(key, generateRecoveryCode()));
  const wrap = await wrapForSlot(key, (await generateSlotKeyPair()).publicKey);
  await vault('PUT', `slots/${crypto.randomUUID()}`, { kind: 'device', keyId, wrap });
  return keyId;
}

async function waysIn(vault) {
  const { recovery, slots } = await vault('GET', 'keyring');
  return slots.length + Number(recovery !== null);
}

/** A stranger has the account and its vault; then the owner resets the password, and signs in. */
async function changeHands(zeroKnowledge) {
  const email = newAddress();
  const { id } = (await post('register', { email, password: PASSWORD })).body.user;
  await post('verify-email', { token: await mailedToken(email) });
  const token = (await post('login', { email, password: PASSWORD })).body.accessToken;
  const keyId = await addWaysIn(vaultOf(token));
  await vaultOf(token)('POST', 'zero-knowledge', { enable: zeroKnowledge });
  await turnOnSecondFactor({ post }, { token, password: PASSWORD });
  expect(await waysIn(vaultOf(token))).toBe(2);

  const password = 'the password of the owner';
  await post('forgot-password', { email });
  await post('reset-password', { token: await mailedToken(email), newPassword: password });
  const arrived = await post('login', { email, password });
  expect(outcome(arrived)).toBe('ok');
  const repeatClaim = (before) =>
    internalApi(stack.env, 'vault')('POST', `/api/v1/internal/user-data/${id}/claim`, { body: { before } });
  return { vault: vaultOf(arrived.body.accessToken), keyId, repeatClaim };
}

test.concurrent("a stranger's recovery code and device go, and the key and the owner's own stay", async () => {
  const { vault, keyId, repeatClaim } = await changeHands(false);
  const arrival = new Date();
  await eventually(async () => expect(await waysIn(vault)).toBe(0));
  expect(await addWaysIn(vault)).toBe(keyId);
  expect([outcome(await repeatClaim(arrival)), await waysIn(vault)]).toEqual(['ok', 2]);
});

test.concurrent("a stranger's zero-knowledge vault stays shut, until the owner starts it afresh", async () => {
  const { vault, keyId, repeatClaim } = await changeHands(true);
  expect([outcome(await repeatClaim(new Date())), await waysIn(vault)]).toEqual(['ok', 2]);
  expect((await vault('GET', 'key')).requiresRecoveryCode).toBe(true);
  expect((await vault('POST', 'start-afresh', { keyId, deleteRecords: true })).masterKey).toBeString();
  expect(await waysIn(vault)).toBe(0);
});
