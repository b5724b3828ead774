import { type Child, startChild, untilUp } from './child.ts';
import type { TestEnv } from './environment.ts';
import { freePort } from './ports.ts';
import { PROJECT_ROOT } from './programs.ts';
import { scratchFolder } from './scratch.ts';

// The package names a command, but does not ship it.
const PROGRAM = `new (require('@20minutes/s3rver'))(JSON.parse(process.env.OPTIONS)).run()`;
const ACCOUNT = { bucket: 'mana', accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' };

export interface TestS3 {
  /** What makes the vault use it. */
  env: TestEnv;
  client: Bun.S3Client;
  /** The keys of all objects. */
  keys(): Promise<string[]>;
  /** Starts it again, with its objects, on the same port. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** S3rver, an S3 server, with one empty bucket. */
export async function startS3(): Promise<TestS3> {
  const port = freePort();
  const endpoint = `http://127.0.0.1:${port}`;
  const client = new Bun.S3Client({ ...ACCOUNT, endpoint });
  const options = {
    address: '127.0.0.1',
    port,
    silent: true,
    // It works out the signature of a listing without the slash that follows the bucket.
    allowMismatchedSignatures: true,
    directory: scratchFolder(),
    configureBuckets: [{ name: ACCOUNT.bucket }],
  };
  async function run(): Promise<Child> {
    const started = startChild([process.execPath, '-e', PROGRAM], {
      cwd: PROJECT_ROOT,
      env: { OPTIONS: JSON.stringify(options) },
    });
    await untilUp(started, () => fetch(endpoint).then(Boolean));
    return started;
  }
  let child = await run();
  return {
    env: {
      S3_ENDPOINT: endpoint,
      S3_BUCKET: ACCOUNT.bucket,
      S3_ACCESS_KEY_ID: ACCOUNT.accessKeyId,
      S3_SECRET_ACCESS_KEY: ACCOUNT.secretAccessKey,
    },
    client,
    keys: async () => ((await client.list()).contents ?? []).map(({ key }) => key),
    async restart() {
      await child.stop('SIGKILL');
      child = await run();
    },
    async stop() {
      await child.stop('SIGKILL');
    },
  };
}
