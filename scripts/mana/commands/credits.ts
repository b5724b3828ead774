import { unwrap } from '@mana/shared-errors';
import { type CreditsClient, createCreditsClient, creditAmount } from '@mana/shared-hono';
import { type Command, InvalidArgumentError } from 'commander';
import { z } from 'zod';
import { findUser, operatorClient } from '../operator.ts';
import { report, table } from '../output.ts';

const AUDIT_TIMEOUT_MS = 3_600_000;

const auditReply = z.object({
  ok: z.boolean(),
  accounts: z.number(),
  entries: z.number(),
  systemAccounts: z.record(z.string(), z.number()),
  differences: z.array(z.string()),
});

const credits = (): CreditsClient => createCreditsClient({ client: operatorClient('credits') });

function parseAmount(text: string): number {
  const amount = creditAmount.safeParse(Number(text));
  if (/^\d+(\.\d+)?$/.test(text) && amount.success) return amount.data;
  throw new InvalidArgumentError('Write it like 100 or 2.5, with at most six decimals.');
}

async function grant(
  email: string,
  amount: number,
  options: { reason: string; reference?: string },
  command: Command,
): Promise<void> {
  const user = await findUser(email);
  const request = { userId: user.id, amount, reason: options.reason, referenceId: options.reference };
  const reply = unwrap(await credits().grant(request));
  const text =
    reply.alreadyGranted && options.reference
      ? `${user.email} was already granted these credits.`
      : `Granted ${amount} credits to ${user.email}. The balance is ${reply.newBalance}.`;
  report(command, { userId: user.id, ...reply }, text);
}

async function balance(email: string, _options: object, command: Command): Promise<void> {
  const user = await findUser(email);
  const reply = unwrap(await credits().balance(user.id));
  const rows = Object.entries({
    Balance: reply.balance,
    Reserved: reply.reserved,
    Owed: reply.owed,
    Earned: reply.totalEarned,
    Spent: reply.totalSpent,
  });
  report(command, { userId: user.id, ...reply }, table(rows.map((row) => row.map(String))));
}

async function audit(_options: object, command: Command): Promise<void> {
  const call = { reply: auditReply, timeoutMs: AUDIT_TIMEOUT_MS };
  const reply = unwrap(await operatorClient('credits')('POST', '/api/v1/internal/credits/audit', call));
  const verdict = reply.ok ? 'The ledger adds up' : 'The ledger does NOT add up';
  const lines = [`${verdict}: ${reply.accounts} accounts, ${reply.entries} entries.`, ...reply.differences];
  report(command, reply, lines.join('\n'));
  if (!reply.ok) process.exitCode = 1;
}

export function addCreditsCommand(program: Command): void {
  const group = program.command('credits').description('grant credits, read balances, audit the ledger');
  group
    .command('grant')
    .description('add credits to an account')
    .argument('<email>', "the account's address")
    .argument('<amount>', 'credits; one credit is one cent', parseAmount)
    .option('--reason <text>', "shown in the user's history", 'Granted by the operator')
    .option('--reference <id>', 'grant only once for this id, however often the command runs')
    .action(grant);
  group
    .command('balance')
    .description("show an account's balance")
    .argument('<email>', "the account's address")
    .action(balance);
  group
    .command('audit')
    .description('recompute every balance from the entries; exits with 1 on a difference')
    .action(audit);
}
