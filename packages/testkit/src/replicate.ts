import { z } from 'zod';
import { type Json, serve, type TestServer } from './http.ts';
import { pngOf } from './png.ts';

export const SCHNELL = 'black-forest-labs/flux-schnell';
export const DEV = 'black-forest-labs/flux-dev';
/** Not an official model, so it is named with its version. Its output is one link, not a list. */
export const SINGLE = `someone/sdxl:${'ab'.repeat(32)}`;

const common = {
  prompt: z.string(),
  seed: z.int().optional(),
  num_outputs: z.int().min(1).max(4).optional(),
  output_format: z.enum(['webp', 'jpg', 'png']).optional(),
  aspect_ratio: z
    .enum(['1:1', '16:9', '21:9', '3:2', '2:3', '4:5', '5:4', '3:4', '4:3', '9:16', '9:21'])
    .optional(),
};
const steps = (most: number): z.ZodType => z.int().min(1).max(most).optional();
const fromSource = { image: z.url().optional(), prompt_strength: z.number().min(0).max(1).optional() };

const INPUTS: Record<string, z.ZodType> = {
  [SCHNELL]: z.strictObject({ ...common, num_inference_steps: steps(4) }),
  [DEV]: z.strictObject({
    ...common,
    ...fromSource,
    num_inference_steps: steps(50),
    guidance: z.number().max(10).optional(),
  }),
  [SINGLE]: z.strictObject({
    ...common,
    ...fromSource,
    negative_prompt: z.string().optional(),
    width: z.int().optional(),
    height: z.int().optional(),
    num_inference_steps: steps(500),
    guidance_scale: z.number().optional(),
  }),
};

/** `created` is after the prediction exists, and before its id is sent. */
export type Step = 'create' | 'created' | 'poll' | 'cancel' | 'download';

/** How the predictions for one prompt go. */
export interface Plan {
  /** They are `processing` until this resolves. */
  wait?: Promise<unknown>;
  /** They stay `starting`, and so are free. */
  queued?: boolean;
  /** How many images the filter drops. */
  flagged?: number;
  error?: string;
  /** In place of its own links. */
  output?: unknown;
  /** Runs before each step. A reply that it gives is sent instead. */
  at?(step: Step): unknown;
}

export interface FakePrediction {
  id: string;
  version: string;
  input: Json;
  status: string;
  output: unknown;
  error: string | null;
  created_at: string;
  cancelAfter: string | null;
}

export interface FakeReplicate extends TestServer {
  baseUrl: string;
  /** For a prompt, oldest first. */
  predictions(prompt: string): FakePrediction[];
  /** How many of them it bills: all that began. */
  billed(prompt: string): number;
  plan(prompt: string, plan: Plan): void;
  /** Deletes all inputs and outputs, as it does after an hour. */
  expire(): void;
}

const PAGE = 5;
const problem = (status: number, detail: string): Response =>
  Response.json({ title: 'Error', detail, status }, { status });

/** Replicate's predictions API. Its image for a prompt is `pngOf(prompt + index)`. */
export function startReplicate(key?: string): FakeReplicate {
  const all: FakePrediction[] = [];
  const plans = new Map<string, Plan>();
  const promptOf = new Map<string, string>();
  const predictions = (prompt: string): FakePrediction[] =>
    all.filter(({ id }) => promptOf.get(id) === prompt);

  async function at(step: Step, prompt: string | undefined): Promise<Response | undefined> {
    const reply = await plans.get(prompt ?? '')?.at?.(step);
    return reply instanceof Response ? reply : undefined;
  }

  function shown({ cancelAfter: _own, version, ...prediction }: FakePrediction): object {
    const [model, hash = 'hidden'] = version.split(':');
    const get = `${server.url}/v1/predictions/${prediction.id}`;
    return { ...prediction, model, version: hash, urls: { get, cancel: `${get}/cancel` } };
  }

  async function run(prediction: FakePrediction, plan: Plan): Promise<void> {
    prediction.status = 'processing';
    await plan.wait;
    if (prediction.status !== 'processing') return;
    const length = (prediction.input.num_outputs ?? 1) - (plan.flagged ?? 0);
    const links = Array.from({ length }, (_, index) => `${server.url}/delivery/${prediction.id}/${index}`);
    prediction.error =
      plan.error ?? (links.length > 0 ? null : 'All generated images contained NSFW content.');
    prediction.status = prediction.error ? 'failed' : 'succeeded';
    if (!prediction.error)
      prediction.output = plan.output ?? (prediction.version === SINGLE ? links[0] : links);
  }

  async function create(request: Request): Promise<Response> {
    const { version, input }: Json = await request.json();
    const cancelAfter = request.headers.get('cancel-after');
    if (cancelAfter && !(/^\d+s$/.test(cancelAfter) && Number.parseInt(cancelAfter, 10) >= 5))
      return problem(400, 'Cancel-After must be at least 5s');
    const checked = INPUTS[version]?.safeParse(input);
    if (!checked) return problem(422, 'The specified version does not exist');
    if (!checked.success) return problem(422, z.prettifyError(checked.error));
    const instead = await at('create', input.prompt);
    if (instead) return instead;

    const id = crypto.randomUUID().replaceAll('-', '');
    const created_at = new Date().toISOString();
    const prediction = {
      id,
      version,
      input,
      status: 'starting',
      output: null,
      error: null,
      created_at,
      cancelAfter,
    };
    all.push(prediction);
    promptOf.set(id, input.prompt);
    const reply = Response.json(shown(prediction), { status: 201 });
    const plan = plans.get(input.prompt) ?? {};
    if (!plan.queued) void run(prediction, plan);
    return (await at('created', input.prompt)) ?? reply;
  }

  function list(url: URL): Response {
    const newestFirst = all
      .filter(({ created_at }) => created_at >= (url.searchParams.get('created_after') ?? ''))
      .reverse();
    const start = Math.max(
      0,
      newestFirst.findIndex(({ id }) => id === url.searchParams.get('cursor')),
    );
    const following = newestFirst[start + PAGE];
    url.searchParams.set('cursor', following?.id ?? '');
    return Response.json({
      results: newestFirst.slice(start, start + PAGE).map(shown),
      next: following ? url.href : null,
    });
  }

  const server = serve(async (request) => {
    const url = new URL(request.url);
    const [, id = '', index] =
      /^\/(?:delivery|v1\/predictions)\/(\w+)(?:\/(\d|cancel))?$/.exec(url.pathname) ?? [];
    const found = all.find((prediction) => prediction.id === id);
    const prompt = promptOf.get(id);
    if (url.pathname.startsWith('/delivery/')) {
      if (!found?.output) return problem(404, 'Not found');
      return (await at('download', prompt)) ?? new Response(pngOf(`${prompt}${index}`));
    }
    if (key && request.headers.get('authorization') !== `Bearer ${key}`)
      return problem(401, 'Unauthenticated');
    if (url.pathname === '/v1/predictions') return request.method === 'POST' ? create(request) : list(url);
    if (!found || request.method !== (index ? 'POST' : 'GET')) return problem(404, 'Not found');
    const instead = await at(index ? 'cancel' : 'poll', prompt);
    if (index && !instead && found.status === 'starting') found.status = 'aborted';
    if (index && !instead && found.status === 'processing') found.status = 'canceled';
    return instead ?? Response.json(shown(found));
  });

  return {
    ...server,
    baseUrl: `${server.url}/v1`,
    predictions,
    billed: (prompt) =>
      predictions(prompt).filter(({ status }) => !['starting', 'aborted'].includes(status)).length,
    plan: (prompt, plan) => void plans.set(prompt, plan),
    expire() {
      for (const prediction of all) Object.assign(prediction, { input: {}, output: null });
    },
  };
}

/** Adds `mana/image` to a file for `LLM_CONFIG`: FLUX at 0.3 credits an image, or at 2.5 with a source. */
export function withImages(config: Json, { baseUrl }: Pick<FakeReplicate, 'baseUrl'>): object {
  const models = { [`replicate/${SCHNELL}`]: { image: 0.3 }, [`replicate/${DEV}`]: { image: 2.5 } };
  return {
    ...config,
    providers: { ...config.providers, replicate: { kind: 'replicate', url: baseUrl } },
    models: { ...config.models, ...models },
    aliases: { ...config.aliases, 'mana/image': { description: 'Images', chain: Object.keys(models) } },
  };
}
