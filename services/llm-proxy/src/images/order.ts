import { z } from 'zod';
import { IMAGE_QUALITIES, modelName } from '../catalog/file-schema.ts';

export const DEFAULT_MODEL = 'mana/image';
export const MAX_IMAGES = 10;
export const MAX_SEED = 2 ** 31 - 1;
const SIDES = { least: 64, most: 4096 };

export function sidesOf(size: string | null | undefined): { width: number; height: number } | undefined {
  const [, width, height] = /^([1-9]\d{1,3})x([1-9]\d{1,3})$/.exec(size ?? '') ?? [];
  return width && height ? { width: Number(width), height: Number(height) } : undefined;
}

function isSize(size: string): boolean {
  const sides = sidesOf(size);
  if (!sides) return size === 'auto';
  return Object.values(sides).every((side) => side >= SIDES.least && side <= SIDES.most);
}

const text = z.string().max(32_000);

/** The fields that a request and a job have in common. */
export const imageFields = {
  model: modelName.nullish().describe(`Defaults to ${DEFAULT_MODEL}.`),
  prompt: text.regex(/\S/, 'must not be empty'),
  negativePrompt: text.nullish(),
  seed: z.int().min(0).max(MAX_SEED).nullish(),
  size: z
    .string()
    .refine(isSize, `must be auto, or like 1024x768 with sides of ${SIDES.least} to ${SIDES.most}`)
    .nullish(),
  steps: z.int().min(1).max(150).nullish(),
  guidance: z.number().min(0).max(50).nullish(),
  quality: z.enum([...IMAGE_QUALITIES, 'auto']).nullish(),
  format: z.enum(['png', 'jpeg', 'webp']).nullish(),
};

/** Images of one prompt, as a request or a job's item asks for them. */
export interface Order extends z.output<z.ZodObject<typeof imageFields>> {
  n: number;
  sourceFileId?: string | null;
  /** How far the result may stray from the source, from 0 to 1. */
  strength?: number | null;
  style?: string | null;
  background?: string | null;
  moderation?: string | null;
  compression?: number | null;
}
