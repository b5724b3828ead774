import { doubtsAbout, withEnvFile } from '@mana/shared-hono';
import { runUntilSignalled } from '@mana/shared-hono/service';
import type { Command } from 'commander';
import { report } from '../output.ts';
import { welcome } from '../stack/welcome.ts';

export function addStartCommand(program: Command): void {
  program
    .command('start')
    .description('run every service in one process, on an embedded Postgres unless DATABASE_URL is set')
    .action((_options: unknown, command: Command) =>
      runUntilSignalled(async (stopping) => {
        // Loaded here, so that the other commands do not wait for all the services' code.
        const { readStackConfig, startStack } = await import('../stack/stack.ts');
        const doubts = doubtsAbout(process.env, readStackConfig);
        for (const doubt of doubts) console.error(`Warning: ${doubt}`);
        const stack = await startStack(withEnvFile(process.env), stopping);
        const { url, services, folder, firstAdmin } = stack;
        report(command, { url, services, folder, firstAdmin, pid: process.pid }, welcome(stack, doubts));
        return stack;
      }),
    );
}
