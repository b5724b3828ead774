import { ServiceError } from '@mana/shared-errors';
import type { Source } from './books.ts';
import type { Operation } from './operation.ts';
import { userAccount } from './rows.ts';

/** A user who has no account yet. Whether theirs opens with credits takes a call that no batch may wait for. */
export class Newcomer extends ServiceError {
  constructor(readonly userId: string) {
    super('The account is not open yet.');
  }
}

const PREFIX = userAccount('');

export function newcomerIn({ accounts, welcomes }: Operation, source: Source): Newcomer | undefined {
  if (welcomes) return undefined;
  const owner = accounts.map(String).find((ref) => ref.startsWith(PREFIX) && !source.account(ref));
  return owner === undefined ? undefined : new Newcomer(owner.slice(PREFIX.length));
}
