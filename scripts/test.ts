import { availableParallelism } from 'node:os';
import { cleanUp, scratchFolder, startSharedPostgres, TEST_TIMEOUT_MS, tuningFor } from '@mana/testkit';

// Suites spend much of their time waiting for processes and deadlines, so one more than there are cores.
const workers = Math.min(availableParallelism() + 1, 6);

// One Postgres for all the workers: creating a cluster takes longer than most suites.
const { url } = await startSharedPostgres();
const tests = Bun.spawn(
  [
    process.execPath,
    'test',
    `--parallel=${workers}`,
    `--timeout=${TEST_TIMEOUT_MS}`,
    ...process.argv.slice(2),
  ],
  {
    env: { ...process.env, ...tuningFor(scratchFolder()), MANA_OFFLINE: '1', MANA_TEST_POSTGRES_URL: url },
    stdio: ['ignore', 'inherit', 'inherit'],
  },
);
for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => tests.kill(signal));
const code = await tests.exited;
await cleanUp();
process.exit(code);
