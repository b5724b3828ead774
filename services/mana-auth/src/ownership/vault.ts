import { type Db, within } from '@mana/shared-db';
import { unwrap } from '@mana/shared-errors';
import type { BaseDeps } from '../base-deps.ts';
import { UNTIL_CONFIRMED, workEach } from '../db/work-each.ts';
import { successReply } from '../fields.ts';
import { userDataPath } from '../user-data/erasure.ts';

const QUEUE = 'claim-vault';

interface VaultClaim {
  userId: string;
  /** The vault drops only what is older, so a late or repeated job spares what the owner has set up since. */
  before: string;
}

export async function queueVaultClaim({ jobs, host }: BaseDeps, tx: Db, userId: string): Promise<void> {
  const claim: VaultClaim = { userId, before: new Date(host.now()).toISOString() };
  await jobs.send(QUEUE, claim, { db: within(tx) });
}

export async function startVaultClaims({ jobs, host }: BaseDeps): Promise<void> {
  const vault = host.client('vault');
  await jobs.createQueue(QUEUE, UNTIL_CONFIRMED);
  await workEach<VaultClaim>(jobs, QUEUE, async ({ userId, ...body }) =>
    unwrap(await vault('POST', `${userDataPath(userId)}/claim`, { body, reply: successReply })),
  );
}
