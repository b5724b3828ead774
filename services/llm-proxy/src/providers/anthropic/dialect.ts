import type { ChatRequest } from '../../chat/request.ts';
import type { Dialect } from '../dialect.ts';
import { type MessagesBody, messagesBody } from './body.ts';
import { AnthropicEvents } from './events.ts';
import { mended, suited } from './mends.ts';
import { withThinking } from './thinking.ts';

/** Anthropic's Messages API. */
export const anthropic: Dialect = {
  paths: { '/chat/completions': '/messages', '/models': '/models?limit=1000' },
  headers: (key) => ({ 'anthropic-version': '2023-06-01', ...(key && { 'x-api-key': key }) }),
  body(given) {
    const chat = given as ChatRequest & { model: string };
    return suited(withThinking(messagesBody(chat), chat));
  },
  mend: (sent, refusal) => mended(sent as MessagesBody, refusal),
  replies: () => new AnthropicEvents(),
};
