import { fromBase64, importMasterKey, unwrapValue, wrapValue } from '@mana/shared-crypto';
import { hasErrorCode, isAppError, unwrap } from '@mana/shared-errors';
import { z } from 'zod';
import type { Operator } from './account.ts';
import { refused, type Visitor } from './visitor.ts';

/** Thrown by a step that could not be tried, for a reason that is no fault of Mana's. */
export class Skipped extends Error {}

export interface Session {
  visit: Visitor;
  token: string;
  userId: string;
  /** Set where credits may be moved. */
  funder: Operator | undefined;
}

const anything = z.unknown();
const GATED = ['/api/v1/auth/me', '/api/v1/records', '/api/v1/credits/balance', '/v1/models'];

export async function checkGateway(visit: Visitor): Promise<string> {
  await visit('GET', '/health/ready', z.object({ status: z.literal('ok'), service: z.literal('gateway') }));
  const { paths } = await visit('GET', '/openapi.json', z.object({ paths: z.record(z.string(), anything) }));
  return `every service is ready; ${Object.keys(paths).length} paths in the API reference`;
}

export async function checkGates(visit: Visitor): Promise<string> {
  for (const path of GATED) await refused(`${path} without a token`, visit('GET', path, anything), 401);
  // A proxy in front may answer for these itself.
  for (const path of ['/metrics', '/api/v1/internal/features']) {
    await refused(path, visit('GET', path, anything), 403, 404);
  }
  return 'a token is needed; metrics and internal routes are hidden';
}

export async function checkPages(visit: Visitor): Promise<string> {
  const page = await visit('GET', '/account', z.string());
  const files = page.match(/(?<=")\/account\/[^"]+\.(js|css)(?=")/g);
  if (!files) throw new Error('/account answers with something other than the account pages.');
  for (const path of files) await visit('GET', path, z.string().min(1));
  return '/account serves the pages, with their scripts and styles';
}

export async function checkVault({ visit, token }: Session): Promise<string> {
  const keyReply = z.object({ masterKey: z.string() });
  const keyFrom = async (method: string, route: string): Promise<CryptoKey> => {
    const { masterKey } = await visit(method, `/api/v1/me/encryption-vault/${route}`, keyReply, { token });
    return importMasterKey(fromBase64(masterKey));
  };
  const text = crypto.randomUUID();
  const body = { data: { text: await wrapValue(text, await keyFrom('POST', 'init')) } };
  await visit('PUT', '/api/v1/records/smoke/1', anything, { token, body });
  const record = z.object({ data: z.object({ text: z.string() }) });
  const { data } = await visit('GET', '/api/v1/records/smoke/1', record, { token });
  if ((await unwrapValue(data.text, await keyFrom('GET', 'key'))) !== text) {
    throw new Error('The record came back changed.');
  }
  return 'stored an encrypted record, and decrypted it';
}

export async function checkCredits({ visit, token, userId, funder }: Session): Promise<string> {
  const balance = async (): Promise<number> =>
    (await visit('GET', '/api/v1/credits/balance', z.object({ balance: z.number() }), { token })).balance;
  const use = (amount: number, idempotencyKey: string): Promise<unknown> => {
    const body = { amount, idempotencyKey, appId: 'mana-smoke', description: 'Smoke test' };
    return visit('POST', '/api/v1/credits/use', anything, { token, body });
  };
  const before = await balance();
  await refused('An overdraft', use(Math.ceil(before) + 1, 'overdraft'), 402);
  if (!funder) return 'read the balance; an overdraft was refused';

  const body = { userId, amount: 2, reason: 'Smoke test', referenceId: `smoke-${userId}` };
  unwrap(await funder.credits('POST', '/api/v1/internal/credits/grant', { body, reply: anything }));
  await use(1, 'once');
  await use(1, 'once');
  const after = await balance();
  if (Math.round((after - before) * 1e6) !== 1e6)
    throw new Error(`The balance is ${after}, not ${before + 1}.`);
  return 'granted 2 credits; a debit sent twice was charged once';
}

export async function checkModels({ visit, token }: Session): Promise<string> {
  const completion = z.union([
    z.object({ model: z.string(), choices: z.array(anything).min(1) }),
    // A slow reply has sent its status before it fails.
    z.object({ error: z.object({ message: z.string() }) }),
  ]);
  const body = {
    max_tokens: 16,
    messages: [{ role: 'user', content: 'Say hello.' }],
  };
  try {
    await visit('GET', '/v1/models', z.object({ data: z.array(z.object({ id: z.string() })) }), { token });
  } catch (error) {
    if (hasErrorCode(error, 'TIER_REQUIRED')) return 'a new account is refused for its tier';
    throw error;
  }
  try {
    const reply = await visit('POST', '/v1/chat/completions', completion, { token, body });
    if ('error' in reply) throw new Skipped(`listed the models, but: ${reply.error.message}`);
    return `${reply.model} answered a chat`;
  } catch (error) {
    if (hasErrorCode(error, 'INSUFFICIENT_CREDITS'))
      return 'a chat was priced, and refused for lack of credits';
    if (isAppError(error) && error.status === 400 && error.message.startsWith('model:')) {
      throw new Skipped('listed the models, but LLM_CONFIG names no default to chat with');
    }
    const isProviders = hasErrorCode(error, 'TIMEOUT') || (isAppError(error) && error.details?.attempts);
    if (isProviders) throw new Skipped('listed the models, but no model server answered a chat');
    throw error;
  }
}

export async function checkGeocoding({ visit, token }: Session): Promise<string> {
  const found = z.object({
    provider: z.string().nullish(),
    results: z.array(z.object({ label: z.string() })),
  });
  const { provider, results } = await visit('GET', '/api/v1/geocode/search?q=Konstanz', found, { token });
  if (results[0] === undefined) throw new Skipped('the providers answered, but none knows Konstanz');
  return `${provider} found ${results[0].label}`;
}
