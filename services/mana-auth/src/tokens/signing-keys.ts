import { ServiceError } from '@mana/shared-errors';
import { StartupError } from '@mana/shared-hono';
import { type CryptoKey, exportJWK, generateKeyPair, importJWK, type JWK } from 'jose';
import type { ISql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import { newId } from '../secrets/random.ts';

// An access token's life, and ten minutes for clocks that differ.
const PUBLISHED_AFTER_RETIRING_MS = 70 * 60_000;

interface Signer {
  kid: string;
  key: CryptoKey | Uint8Array;
}

export interface SigningKeys {
  current(): Promise<Signer>;
  /** The public keys of all tokens that can still be valid. */
  published(): Promise<{ keys: JWK[] }>;
  /** Signs with a new key from now on. `withdraw` also stops publishing the earlier ones. */
  rotate(withdraw: boolean): Promise<string>;
}

async function currentRow(sql: ISql): Promise<{ kid: string; sealed: string } | undefined> {
  const [row] = await sql<{ kid: string; sealed: string }[]>`
    select kid, sealed_key as sealed from signing_keys where retired_at is null`;
  return row;
}

async function replaceKey({ sealer, host }: BaseDeps, tx: ISql): Promise<string> {
  const { privateKey } = await generateKeyPair('EdDSA', { extractable: true });
  const jwk = await exportJWK(privateKey);
  const kid = newId();
  await tx`update signing_keys set retired_at = ${new Date(host.now())} where retired_at is null`;
  await tx`
    insert into signing_keys (kid, public_key, sealed_key)
    values (${kid}, ${String(jwk.x)}, ${await sealer.seal(JSON.stringify(jwk))})`;
  return kid;
}

/** The keys live in the database, so that every replica signs with the same one and sees a rotation at once. */
export async function openSigningKeys(deps: BaseDeps): Promise<SigningKeys> {
  const { sql, sealer, host, config } = deps;
  let signer: Signer | undefined;
  const exclusively = (work: (tx: ISql) => Promise<string>): Promise<string> =>
    sql.begin(async (tx) => {
      await tx`select pg_advisory_xact_lock(hashtextextended('mana.auth.signing-keys', 0))`;
      return work(tx);
    });

  await exclusively(async (tx) => {
    const row = await currentRow(tx);
    if (row && sealer.canOpen(row.sealed)) return row.kid;
    if (!row || config.secretLost) return replaceKey(deps, tx);
    throw new StartupError(
      'MANA_AUTH_SECRET lacks the secret that this database was sealed with: add it after a comma, or start once with MANA_AUTH_SECRET_LOST=true.',
    );
  });

  return {
    async current() {
      const row = await currentRow(sql);
      if (signer && signer.kid === row?.kid) return signer;
      if (!row || !sealer.canOpen(row.sealed)) {
        throw new ServiceError("This replica's MANA_AUTH_SECRET does not open the signing key.");
      }
      signer = { kid: row.kid, key: await importJWK(JSON.parse(await sealer.open(row.sealed)), 'EdDSA') };
      return signer;
    },
    async published() {
      const rows = await sql<{ kid: string; x: string }[]>`
        select kid, public_key as x from signing_keys
        where retired_at is null or retired_at > ${new Date(host.now() - PUBLISHED_AFTER_RETIRING_MS)}
        order by created_at desc`;
      return { keys: rows.map((row) => ({ kty: 'OKP', crv: 'Ed25519', alg: 'EdDSA', use: 'sig', ...row })) };
    },
    rotate: (withdraw) =>
      exclusively(async (tx) => {
        if (withdraw) await tx`delete from signing_keys`;
        return replaceKey(deps, tx);
      }),
  };
}
