import { eventually, internalApi, type Json, type Reply, SERVICE_KEY, type TestEnv } from '@mana/testkit';
import { startImageServer } from '@mana/testkit/image-server';
import { DEV, SCHNELL, SINGLE, startReplicate } from '@mana/testkit/replicate';
import { startRig, type User } from '../proxy.fixture.ts';

export const JOBS = '/api/v1/llm/image-jobs';
export const FAST = `replicate/${SCHNELL}`;
export const FINE = `replicate/${DEV}`;
export const ONE = `replicate/${SINGLE}`;
export const GPT = 'openai/gpt-image-2';
export const KEY = 'r8_secret';
/** Room for twelve images that are yet to be made. */
export const QUOTA = 25 * 2 ** 20;

/** The proxy beside the real vault, ledger and accounts, with a fake of each kind of provider. */
export async function startImageRig(env: TestEnv = {}): Promise<Json> {
  const [replicate, openai, local] = [startReplicate(KEY), startImageServer(), startImageServer('local')];
  const rig = await startRig(
    { REPLICATE_API_TOKEN: KEY, LLM_BATCH_BACKOFF_MS: '20', ...env },
    { realAuth: true, vault: { VAULT_FILE_QUOTA_BYTES: String(QUOTA) } },
  );
  const vault = internalApi(rig.others.env, 'vault');
  const fileAt = (user: User, id: string, init?: RequestInit): Promise<Response> =>
    fetch(`${rig.others.get('vault').url}/api/v1/internal/files/${user.id}/${id}`, {
      ...init,
      headers: { 'x-service-key': SERVICE_KEY, 'content-type': 'image/png' },
    });

  return {
    rig,
    replicate,
    openai,
    local,
    configure(provider: object = {}, models: object = {}): void {
      rig.configure({
        providers: {
          replicate: {
            kind: 'replicate',
            url: replicate.baseUrl,
            keyEnv: 'REPLICATE_API_TOKEN',
            ...provider,
          },
          openai: { url: openai.baseUrl },
          local: { kind: 'compatible', url: local.baseUrl, local: true },
        },
        models: {
          [FAST]: { image: 0.3, maxSteps: 4 },
          [FINE]: { image: 2.5 },
          [ONE]: { image: 1 },
          [GPT]: { image: 5, maxQuality: 'medium', maxPixels: 1024 * 1024 },
          'local/sd': { image: 0, imageInputs: { num_inference_steps: 'step' } },
          'local/chat': { input: 0, output: 0 },
          ...models,
        },
        aliases: { 'mana/image': { chain: [FAST, GPT] } },
      });
    },
    generate: ({ token }: User, body: object, options?: object): Promise<Reply> =>
      rig.proxy.api('POST', '/v1/images/generations', { token, body, ...options }),
    file: async (user: User, id: string) => Buffer.from(await (await fileAt(user, id)).arrayBuffer()),
    async upload(user: User, id: string, body: Buffer<ArrayBuffer>): Promise<void> {
      const response = await fileAt(user, id, { method: 'PUT', body });
      if (!response.ok) throw new Error(await response.text());
    },
    ban: ({ id }: User) =>
      internalApi(rig.others.env, 'mana-auth')('PUT', `/api/v1/internal/users/${id}/ban`, { body: {} }),
    usedBytes: async ({ id }: User) => (await vault('GET', `/api/v1/internal/files/${id}`)).body.usedBytes,
    /** What the user has paid, once nothing is on hold. */
    spent: (user: User) =>
      eventually(async () => {
        const { reserved, totalSpent } = await user.balance();
        return reserved === 0 && totalSpent;
      }),
    stop: () => Promise.all([rig, replicate, openai, local].map((part) => part.stop())),
  };
}
