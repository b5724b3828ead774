import { Pace } from '@mana/shared-hono';
import { jsonReply } from '../chain/json-reply.ts';
import type { WalkOptions } from '../chain/walker.ts';
import { completionWork } from '../chat/completion.ts';
import type { ChatDeps } from '../chat/routes.ts';
import { ResponseEvents } from './events.ts';
import { ItemIds } from './item-ids.ts';
import { ResponseWriter } from './reply.ts';
import type { ResponseRequest } from './request.ts';
import type { Seal } from './seal.ts';
import { toChat } from './to-chat.ts';
import { Toolbox } from './toolbox.ts';

export { responseReply } from './reply.ts';
export { responseRequest } from './request.ts';

/** Vercel's SDK refers to earlier items without saying `store: true`. In a browser, it cannot name itself. */
const REFERS_UNASKED = /\bai-sdk\b|^Mozilla\//;

export interface ResponsesDeps extends ChatDeps {
  seal: Seal;
  now(): number;
}

export async function answer(
  deps: ResponsesDeps,
  request: ResponseRequest,
  options: WalkOptions,
  userAgent = '',
): Promise<Response> {
  const pace = new Pace();
  const toolbox = new Toolbox(request.tools);
  const ids = new ItemIds(deps.seal(options.caller.userId));
  const chat = toChat(request, toolbox, ids);
  if (pace.isDue) await pace.giveWay();
  const writer = new ResponseWriter(request, toolbox, ids, deps.now());
  if (request.stream) {
    const needsCarrier = request.store ?? REFERS_UNASKED.test(userAgent);
    return deps.streamReply(chat, new ResponseEvents(writer, needsCarrier), options);
  }
  const work = completionWork(chat, (reply) => writer.whole(reply));
  return jsonReply(deps, work, options);
}
