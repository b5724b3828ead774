import type { ISql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import { removeSecondFactor } from '../second-factor/removal.ts';
import { type Client, recordEvent } from '../sessions/events.ts';
import { leaveSharedSpaces } from '../spaces/succession.ts';
import { queueVaultClaim } from './vault.ts';

/**
 * What of an unproven account outlasts the arrival of its mailbox's owner. Its `set-up` is all but the
 * password, the Google links and the sign-ins.
 */
export type Keep = 'everything' | 'set-up' | 'nothing';

interface Claim {
  keep: Keep;
  /** The stored password is one that the owner has just chosen. */
  hasNewPassword?: boolean;
  client?: Client;
}

/** Where no mail goes out and none is required, real owners are unverified too, and must not lose their set-up. */
export function keptByDefault({ config }: BaseDeps): Keep {
  return config.mail.smtp || config.requireVerification ? 'nothing' : 'set-up';
}

/** Whether the account may have been made by somebody who cannot read its mail. */
export async function isUnproven(sql: ISql, userId: string): Promise<boolean> {
  return (await sql`select from users where id = ${userId} and (unproven or not email_verified)`).length > 0;
}

async function dropSetUp(deps: BaseDeps, tx: ISql, userId: string): Promise<void> {
  await removeSecondFactor(tx, userId);
  await tx`delete from passkeys where user_id = ${userId}`;
  await tx`delete from api_keys where user_id = ${userId}`;
  await tx`delete from invitations where inviter_id = ${userId}`;
  await leaveSharedSpaces(tx, userId);
  await queueVaultClaim(deps, tx, userId);
}

/** Makes an unproven account that of the mailbox's owner, once. On any other it does nothing. */
export async function claimAccount(deps: BaseDeps, tx: ISql, userId: string, claim: Claim): Promise<void> {
  // Every new row of the user waits for this lock, so it is either deleted below or undone as overtaken.
  const open =
    await tx`select from users where id = ${userId} and (unproven or not email_verified) for update`;
  if (open.length === 0) return;
  await tx`update users set email_verified = true, unproven = false, updated_at = now() where id = ${userId}`;
  const { keep, hasNewPassword = false, client } = claim;
  if (keep === 'everything') return;

  await tx`delete from accounts where user_id = ${userId} and (password is null or not ${hasNewPassword})`;
  await tx`delete from sessions where user_id = ${userId}`;
  // Challenges name their user by id. Magic links name the address, and are the owner's.
  await tx`delete from verifications where strpos(value, ${userId}) > 0`;
  if (keep === 'nothing') await dropSetUp(deps, tx, userId);
  await recordEvent(deps, { type: 'account_claimed', user: { id: userId }, client }, tx);
}
