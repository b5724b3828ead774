import { unwrap } from '@mana/shared-errors';
import { Pace } from '@mana/shared-hono';
import type { Catalog } from '../catalog/catalog.ts';
import { jsonReply } from '../chain/json-reply.ts';
import type { WalkOptions } from '../chain/walker.ts';
import { completionWork } from '../chat/completion.ts';
import { survey } from '../chat/request.ts';
import type { ChatDeps } from '../chat/routes.ts';
import { likelyInput } from '../metering/usage.ts';
import { messageEvents } from './events.ts';
import { wholeMessage } from './reply.ts';
import type { CountRequest, MessageRequest } from './request.ts';
import { toChat } from './to-chat.ts';

export { messageReply } from './reply.ts';
export { countRequest, messageRequest } from './request.ts';

export async function answer(
  deps: ChatDeps,
  request: MessageRequest,
  options: WalkOptions,
): Promise<Response> {
  const pace = new Pace();
  const chat = toChat(request);
  if (pace.isDue) await pace.giveWay();
  if (request.stream) return deps.streamReply(chat, messageEvents(request), options);
  const work = completionWork(chat, (reply) => wholeMessage(reply, request));
  return jsonReply(deps, work, options);
}

/** The estimate by which the chain decides whether the prompt fits a model. */
export function countTokens(catalog: Catalog, request: CountRequest): number {
  const { targets } = unwrap(catalog.resolve(request.model));
  const { prompt } = survey(toChat(request));
  return Math.max(1, ...targets.map((target) => likelyInput(prompt, target)));
}
