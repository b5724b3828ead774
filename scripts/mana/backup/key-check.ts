import { AppError } from '@mana/shared-errors';
import { ConfigError, type Env, parseEnv, readTogether, StartupError, variable } from '@mana/shared-hono';
import type { TransactionSql } from 'postgres';
import { z } from 'zod';
import { createSealer } from '../../../services/mana-auth/src/secrets/sealer.ts';
import { type KekConfig, readKekConfig } from '../../../services/vault/src/config.ts';
import { checkKeks, type KekUse } from '../../../services/vault/src/kek/check.ts';

const WHERE_FROM =
  'A backup holds neither MANA_AUTH_KEK nor MANA_AUTH_SECRET. Set both as they were on the old server, ' +
  'or put its secrets.env into the data folder.';

const authVariables = z.object({ MANA_AUTH_SECRET: variable.list(variable.secret()) });

function readKeys(env: Env): [KekConfig, string[]] {
  try {
    return readTogether(
      () => readKekConfig(env),
      () => parseEnv(env, authVariables).MANA_AUTH_SECRET,
    );
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new AppError('INVALID_INPUT', `${error.problems.join('\n')}\n${WHERE_FROM}`);
  }
}

/** Throws at once if a key is missing. The result throws unless the keys open the restored data. */
export function keyCheck(env: Env): (tx: TransactionSql) => Promise<void> {
  const [keks, secrets] = readKeys(env);
  const sealer = createSealer(secrets as [string, ...string[]]);
  return async (tx) => {
    const usage = await tx<KekUse[]>`
      select kek_id as "kekId", count(*)::int as vaults from vault.vaults
      where kek_id is not null group by kek_id order by kek_id`;
    await checkKeks(usage, keks).catch((error: unknown) => {
      throw error instanceof StartupError ? new AppError('INVALID_INPUT', error.message) : error;
    });
    const signingKeys = await tx<{ sealed: string }[]>`
      select sealed_key as sealed from auth.signing_keys where retired_at is null`;
    if (signingKeys.every(({ sealed }) => sealer.canOpen(sealed))) return;
    throw new AppError(
      'INVALID_INPUT',
      'MANA_AUTH_SECRET lacks the secret that this backup was sealed with: add it after a comma. Nothing was changed.',
    );
  };
}
