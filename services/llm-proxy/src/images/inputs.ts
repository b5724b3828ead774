import type { Target } from '../catalog/catalog.ts';
import { IMAGE_QUALITIES, type ImageInput } from '../catalog/file-schema.ts';
import type { JsonObject } from '../providers/json.ts';
import { type Order, sidesOf } from './order.ts';

/** A model's own name for an input, or null where it has no such input. */
type Names = Partial<Record<ImageInput, string | null>>;
type Inputs = Partial<Record<ImageInput, unknown>>;

const FLUX: Names = { guidance_scale: 'guidance', negative_prompt: null, width: null, height: null };
const FLUX_SCHNELL: Names = { ...FLUX, guidance_scale: null, image: null };
/** OpenAI refuses what it does not know. */
const OPENAI: Names = {
  negative_prompt: null,
  seed: null,
  num_inference_steps: null,
  guidance_scale: null,
  prompt_strength: null,
};

/** `openai` is the default kind, so a local server of that kind is some other one. */
export const isOpenAis = ({ provider }: Target): boolean => provider.kind === 'openai' && !provider.local;

function namesOf(target: Target): Names {
  let usual = isOpenAis(target) ? OPENAI : {};
  if (target.provider.quirks.predicts && /^black-forest-labs\/flux/i.test(target.name))
    usual = /schnell/i.test(target.name) ? FLUX_SCHNELL : FLUX;
  return { ...usual, ...target.imageInputs };
}

/** The order's common inputs and these, as far as they are set and the model has them, under its own names. */
export function inputsFor(target: Target, order: Order, own: Inputs): JsonObject {
  const names = namesOf(target);
  const inputs: Inputs = {
    negative_prompt: order.negativePrompt || undefined,
    seed: order.seed,
    num_inference_steps: order.steps,
    guidance_scale: order.guidance,
    prompt_strength: order.strength,
    ...own,
  };
  return Object.fromEntries(
    Object.entries(inputs).flatMap(([input, value]) => {
      const name = names[input as ImageInput];
      return name === null || value === null || value === undefined ? [] : [[name ?? input, value]];
    }),
  );
}

/** What the order asks that the model cannot do, or that its price does not cover. */
export function misfitOf(target: Target, { size, steps, quality, sourceFileId }: Order): string | undefined {
  const { maxPixels, maxSteps, maxQuality } = target;
  const sides = sidesOf(size);
  const rank = (name: unknown): number => (IMAGE_QUALITIES as readonly unknown[]).indexOf(name);
  if (sourceFileId && namesOf(target).image === null) return 'the model takes no source image';
  if (sides && maxPixels && sides.width * sides.height > maxPixels)
    return `the model makes at most ${maxPixels} pixels`;
  if (steps && maxSteps && steps > maxSteps) return `the model takes at most ${maxSteps} steps`;
  if (maxQuality && rank(quality) > rank(maxQuality)) return `its price covers a quality up to ${maxQuality}`;
  return undefined;
}
