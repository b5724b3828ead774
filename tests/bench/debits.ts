import type { Sql } from 'postgres';
import { auditedEntries, startCredits } from './credits.ts';
import type { Setting } from './platform.ts';
import { type Comparison, compare, interleave, VoidRun, WARM_UP_ROUNDS } from './rounds.ts';
import { CONNECTIONS, runWrk, UNIQUE, type WrkRequest } from './wrk.ts';

const ACCOUNTS = 1000;

/** The usual way to debit, straight against Postgres with no HTTP: lock, update, insert, commit. */
async function plainDebitsPerSecond(sql: Sql, accounts: number, seconds: number): Promise<number> {
  const start = performance.now();
  let debits = 0;
  async function debitUntilTheEnd(): Promise<void> {
    while (performance.now() < start + seconds * 1000) {
      const id = 1 + Math.floor(Math.random() * accounts);
      await sql.begin(async (tx) => {
        await tx`select balance from plain_accounts where id = ${id} for update`;
        await tx`update plain_accounts set balance = balance - 10000 where id = ${id}`;
        await tx`insert into plain_entries (account, amount, description) values (${id}, -10000, 'A debit')`;
      });
      debits++;
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, debitUntilTheEnd));
  return debits / ((performance.now() - start) / 1000);
}

export async function benchDebits(setting: Setting): Promise<Comparison[]> {
  const { rounds, seconds } = setting;
  const credits = await startCredits(setting);
  const { sql } = credits;
  await sql`create table plain_accounts (id int primary key, balance bigint not null check (balance >= 0))`;
  await sql`create table plain_entries (id bigserial primary key, account int, amount bigint, description text)`;
  await sql`insert into plain_accounts select id, 1e12 from generate_series(1, ${ACCOUNTS}::int) id`;

  const debits: WrkRequest[] = [];
  const body = { amount: 0.01, appId: 'benchmark', description: 'A debit', idempotencyKey: UNIQUE };
  while (debits.length < ACCOUNTS) {
    debits.push({ method: 'POST', path: '/api/v1/credits/use', headers: await credits.customer(), body });
  }
  let acknowledged = 0;
  async function debitsPerSecond(accounts: number, url = credits.url): Promise<number> {
    const { requests, perSecond } = await runWrk({ url, seconds, requests: debits.slice(0, accounts) });
    acknowledged += requests;
    return perSecond;
  }
  const rates = await interleave(rounds, {
    one: () => debitsPerSecond(1),
    plainOne: () => plainDebitsPerSecond(sql, 1, seconds),
    many: () => debitsPerSecond(ACCOUNTS),
    manyDirect: () => debitsPerSecond(ACCOUNTS, credits.ownUrl),
    plainMany: () => plainDebitsPerSecond(sql, ACCOUNTS, seconds),
  });

  const written = (await auditedEntries(credits)) - ACCOUNTS;
  const cutOff = 3 * (WARM_UP_ROUNDS + rounds) * CONNECTIONS;
  if (written < acknowledged || written > acknowledged + cutOff) {
    throw new VoidRun(`${acknowledged} debits were acknowledged, and the ledger has ${written}.`);
  }
  await credits.stop();
  const line = (work: string, measured: number, baseline: number, target: number): Comparison =>
    compare({
      work,
      measured,
      baseline,
      target,
      against: 'a lock-update-insert transaction',
      unit: 'debits/s',
    });
  return [
    line('Debits, one account', rates.one, rates.plainOne, 5),
    line('Debits, 1,000 accounts', rates.many, rates.plainMany, 3),
    line("The same, at the service's own port", rates.manyDirect, rates.plainMany, 3),
  ];
}
