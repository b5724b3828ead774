import { actorOf, type Db, recordAction } from '@mana/shared-db';
import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Catalog } from '../catalog/catalog.ts';
import type { Discovery } from '../catalog/discovery.ts';
import { modelName } from '../catalog/file-schema.ts';
import type { Attempts } from '../chain/attempts.ts';
import { readSetup, setupReply } from './setup.ts';
import { Trials, trialResult } from './trial.ts';

const trialRequest = z
  .object({
    model: modelName.optional().describe('An alias, whose entries are all tried, or a model.'),
    provider: modelName.optional().describe('Its cheapest model is tried.'),
    images: z
      .boolean()
      .default(false)
      .describe('Whether an image may be bought from a model that makes only those.'),
  })
  .refine(({ model, provider }) => !model !== !provider, {
    path: ['model'],
    message: 'name either a model or a provider',
  });

interface ConsoleDeps {
  db: Db;
  catalog(): Catalog;
  discover: Discovery;
  attempts: Attempts;
}

export function modelAdminRoutes({ db, catalog, discover, attempts }: ConsoleDeps): Hono<ManaEnv> {
  const trials = new Trials(catalog, attempts, discover);
  return new Hono<ManaEnv>()
    .get(
      '/models',
      endpoint({
        summary: 'List the providers with their state, the aliases and the prices',
        reply: setupReply,
      }),
      async (c) => c.json(await readSetup(catalog(), discover)),
    )
    .post(
      '/try',
      endpoint({
        summary: 'Try a provider, an alias or a model, and learn why it fails',
        json: trialRequest,
        reply: z.object({ results: z.array(trialResult) }),
        errors: ['RESOURCE_NOT_FOUND'],
      }),
      async (c) => {
        const { model, provider = '', images } = c.req.valid('json');
        const subjects = model ? trials.entriesOf(model) : [await trials.sampleOf(provider)];
        const details = { [model ? 'model' : 'provider']: (model ?? provider).slice(0, 200) };
        await recordAction(db, actorOf(c), { action: 'model_tried', details });
        const terms = { images, signal: c.req.raw.signal, requestId: c.get('requestId') };
        return c.json({ results: await Promise.all(subjects.map((one) => trials.run(one, terms))) });
      },
    );
}
