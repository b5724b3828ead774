import { checkJson } from '@mana/shared-hono';
import type { ChatMessage } from '../../chat/request.ts';
import { asObject, asText, type JsonObject } from '../json.ts';

export type CacheMark = ChatMessage['cache_control'];

/** One of Anthropic's content blocks. */
export interface Block extends JsonObject {
  type: string;
  cache_control?: CacheMark;
}

/** How `reasoning_details` name thoughts that Anthropic has signed. */
export const THOUGHT_FORMAT = 'anthropic-claude-v1';

/** How each kind of image starts in base64. Anthropic refuses one that is labelled as another. */
const IMAGE_STARTS = { '/9j/': 'jpeg', iVBOR: 'png', R0lGOD: 'gif', UklGR: 'webp' };

export const isThought = ({ type }: JsonObject): boolean =>
  type === 'thinking' || type === 'redacted_thinking';

/** Anthropic refuses a block of blank text. */
export const textBlocks = (text: string | null | undefined): Block[] =>
  text?.trim() ? [{ type: 'text', text }] : [];

export function marked(blocks: Block[], mark: CacheMark): Block[] {
  const last = blocks.findLast((block) => !isThought(block));
  if (last && mark) last.cache_control = mark;
  return blocks;
}

function imageBlock(url: string): Block {
  if (!/^data:/i.test(url)) return { type: 'image', source: { type: 'url', url } };
  const data = url.slice(url.indexOf(',') + 1).replace(/\s+/g, '');
  const seen = Object.entries(IMAGE_STARTS).find(([start]) => data.startsWith(start))?.[1];
  const type = seen ?? /^data:image\/([\w.+-]*)/i.exec(url)?.[1]?.toLowerCase();
  return { type: 'image', source: { type: 'base64', media_type: `image/${type}`, data } };
}

export function contentBlocks({ content, refusal }: ChatMessage): Block[] {
  if (!Array.isArray(content)) return textBlocks(content ?? refusal);
  return content.flatMap((part) => {
    if (part.type === 'refusal') return textBlocks(part.refusal);
    const blocks = part.type === 'text' ? textBlocks(part.text) : [imageBlock(part.image_url.url)];
    return marked(blocks, part.cache_control);
  });
}

/** The thoughts that Anthropic can verify, also where a client has kept a stream's fragments apart. */
export function thoughtBlocks({ reasoning_details: details }: ChatMessage): Block[] {
  const blocks: Block[] = [];
  const unsigned = new Map<unknown, string>();
  for (const { type, format, index, text, signature, data } of details ?? []) {
    if ((format ?? THOUGHT_FORMAT) !== THOUGHT_FORMAT) continue;
    if (type === 'reasoning.encrypted' && asText(data)) blocks.push({ type: 'redacted_thinking', data });
    if (type !== 'reasoning.text') continue;
    const thinking = (unsigned.get(index) ?? '') + (asText(text) ?? '');
    unsigned.set(index, asText(signature) ? '' : thinking);
    if (asText(signature)) blocks.push({ type: 'thinking', thinking, signature });
  }
  return blocks;
}

/** A call's input must be an object, whatever another model wrote. */
export function inputOf(written: string): JsonObject {
  try {
    return asObject(checkJson(JSON.parse(written.trim() || '{}'), 'lenient')) ?? { arguments: written };
  } catch {
    return { arguments: written };
  }
}
