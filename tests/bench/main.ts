import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { cleanUp, startPostgres } from '@mana/testkit';
import { benchBulk } from './bulk.ts';
import { benchChat } from './chat.ts';
import { benchDebits } from './debits.ts';
import { benchFiles } from './files.ts';
import { benchFirstToken } from './first-token.ts';
import { benchFootprint, type Figure } from './footprint.ts';
import { benchHistory } from './history.ts';
import { benchImport } from './import.ts';
import { benchLargeRequests } from './large-requests.ts';
import { benchLive } from './live.ts';
import { benchManyUsers } from './many-users.ts';
import { benchOverview } from './overview.ts';
import type { Setting } from './platform.ts';
import { reportTable } from './report.ts';
import { type Comparison, VoidRun } from './rounds.ts';
import { benchSmallReplies } from './small-replies.ts';
import { soak } from './soak.ts';
import { benchAgent, benchStreams } from './traffic.ts';

const PARTS: Record<string, (setting: Setting) => Promise<(Comparison | Figure)[]>> = {
  chat: benchChat,
  agent: benchAgent,
  streams: benchStreams,
  'first-token': benchFirstToken,
  large: benchLargeRequests,
  replies: benchSmallReplies,
  debits: benchDebits,
  history: benchHistory,
  overview: benchOverview,
  users: benchManyUsers,
  files: benchFiles,
  live: benchLive,
  bulk: benchBulk,
  import: benchImport,
  footprint: benchFootprint,
  soak,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '3' } },
});
const chosen = positionals.length > 0 ? positionals : Object.keys(PARTS).filter((name) => name !== 'soak');
const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
const lines: (Comparison | Figure)[] = [];

try {
  for (const name of chosen) {
    const measure = PARTS[name];
    if (!measure)
      throw new VoidRun(`There is no part "${name}". Choose from ${Object.keys(PARTS).join(', ')}.`);
    console.error(`Measuring: ${name}`);
    lines.push(...(await measure({ rounds, seconds, postgresUrl: (await startPostgres()).url })));
    await cleanUp();
  }
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, Bun ${Bun.version}; medians of ${rounds} rounds of ${seconds} s\n`,
  );
  console.log(reportTable(lines));
} catch (error) {
  console.error(error instanceof VoidRun ? `The run is void. ${error.message}` : error);
  process.exitCode = 1;
}
await cleanUp();
process.exit();
