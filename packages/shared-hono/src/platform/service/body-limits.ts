import { MIB } from '../../middleware/input/request-guard.ts';

/** The routes that take whole conversations, with their images. */
const CONVERSATIONS = new Set([
  '/v1/chat/completions',
  '/v1/responses',
  '/v1/messages',
  '/v1/messages/count_tokens',
  '/api/v1/llm/batches',
]);

const FILE = /^\/api\/v1\/(internal\/files\/[^/]+|files)\/[^/]+$/;

/** Such a body is never held: it passes through as it comes, and the vault counts it. */
export function isFileUpload(path: string, method?: string): boolean {
  return method === 'PUT' && FILE.test(path);
}

/** The body limit of a path in bytes, on which the gateway and the services must agree. */
export function bodyLimitFor(path: string, method?: string): number {
  if (isFileUpload(path, method)) return Number.POSITIVE_INFINITY;
  return CONVERSATIONS.has(path) ? 20 * MIB : MIB;
}
