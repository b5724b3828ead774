import { MIB } from '../../middleware/input/request-guard.ts';

/** The routes that take whole conversations, with their images. */
const CONVERSATIONS = new Set([
  '/v1/chat/completions',
  '/v1/responses',
  '/v1/messages',
  '/v1/messages/count_tokens',
  '/api/v1/llm/batches',
]);

/** The body limit of a path in bytes, on which the gateway and llm-proxy must agree. */
export function bodyLimitFor(path: string): number {
  return CONVERSATIONS.has(path) ? 20 * MIB : MIB;
}
