import type { Env } from '@mana/shared-hono';
import { z } from 'zod';
import { type Account, eraseAccount, type Operator, openAccount, operatorOf, signIn } from './account.ts';
import {
  checkCredits,
  checkGates,
  checkGateway,
  checkGeocoding,
  checkModels,
  checkPages,
  checkVault,
  type Session,
  Skipped,
} from './steps.ts';
import { type Visitor, visitorOf } from './visitor.ts';

const AS_A_USER = {
  vault: checkVault,
  credits: checkCredits,
  'llm-proxy': checkModels,
  geocoding: checkGeocoding,
};

export interface SmokeOptions {
  /** Fail unless the service key of the visited installation is at hand. */
  full?: boolean;
  /** Move credits too. It implies `full`. */
  spend?: boolean;
  /** Skips to the clean-up. */
  signal?: AbortSignal;
}

export interface Outcome {
  step: string;
  result: 'ok' | 'skipped' | 'failed';
  detail: string;
}

/** An account that must be verified by mail could not sign in, and so could not be erased either. */
async function requireOpenSignUp(visit: Visitor): Promise<void> {
  const config = z.object({
    features: z.object({ registration: z.boolean(), emailVerification: z.boolean() }),
  });
  const { features } = await visit('GET', '/config.json', config);
  if (features.registration && !features.emailVerification) return;
  throw new Skipped("sign-up is closed or needs mail, so the steps of a user need this server's service key");
}

export async function runSmoke(url: string, env: Env, options: SmokeOptions = {}): Promise<Outcome[]> {
  const visit = visitorOf(url);
  const outcomes: Outcome[] = [];
  async function step(name: string, work: () => Promise<string>): Promise<void> {
    try {
      outcomes.push({ step: name, result: 'ok', detail: await work() });
    } catch (error) {
      const detail = error instanceof Error ? error.message : String(error);
      outcomes.push({ step: name, result: error instanceof Skipped ? 'skipped' : 'failed', detail });
    }
  }

  await step('gateway', () => checkGateway(visit));
  await step('gates', () => checkGates(visit));
  await step('pages', () => checkPages(visit));

  const made: { operator?: Operator; account?: Account; session?: Session } = {};
  await step('mana-auth', async () => {
    made.operator = await operatorOf(visit, env);
    if (!made.operator && (options.full || options.spend)) {
      throw new Error(`MANA_SERVICE_KEY and MANA_AUTH_URL do not lead to the installation at ${url}.`);
    }
    if (!made.operator) await requireOpenSignUp(visit);
    made.account = await openAccount(visit, made.operator);
    const token = await signIn(visit, made.account);
    made.session = {
      visit,
      token,
      userId: made.account.id,
      funder: options.spend ? made.operator : undefined,
    };
    return `${made.operator ? 'made an account' : 'registered'}, signed in and refreshed`;
  });

  const { operator, account, session } = made;
  for (const [name, check] of Object.entries(AS_A_USER)) {
    await step(name, () => {
      options.signal?.throwIfAborted();
      if (!session) throw new Skipped('nobody is signed in');
      return check(session);
    });
  }
  if (!account) return outcomes;
  await step('erasure', async () => {
    await eraseAccount(visit, account, operator);
    return operator ? 'every service has erased the account' : 'erased the account';
  });
  return outcomes;
}
