import { endpoint, type ManaEnv } from '@mana/shared-hono';
import { Hono } from 'hono';
import { jsonReply, walkOptionsOf } from '../chain/json-reply.ts';
import { completionWork } from '../chat/completion.ts';
import type { ChatDeps } from '../chat/routes.ts';
import { ResponseEvents } from './events.ts';
import { ItemIds } from './item-ids.ts';
import { ResponseWriter, responseReply } from './reply.ts';
import { responseRequest } from './request.ts';
import type { Seal } from './seal.ts';
import { toChat } from './to-chat.ts';
import { Toolbox } from './toolbox.ts';

/** Vercel's SDK refers to earlier items without saying `store: true`. In a browser, it cannot name itself. */
const REFERS_UNASKED = /\bai-sdk\b|^Mozilla\//;

export function responsesRoutes(deps: ChatDeps & { seal: Seal; now(): number }): Hono<ManaEnv> {
  return new Hono<ManaEnv>().post(
    '/',
    endpoint({
      summary: 'Chat in the shape of OpenAI\'s Responses API; with "stream", the reply is server-sent events',
      json: responseRequest,
      text: 'lenient',
      reply: responseReply,
    }),
    (c) => {
      const request = c.req.valid('json');
      const options = walkOptionsOf(c);
      const toolbox = new Toolbox(request.tools);
      const ids = new ItemIds(deps.seal(options.caller.userId));
      const chat = toChat(request, toolbox, ids);
      const writer = new ResponseWriter(request, toolbox, ids, deps.now());
      if (!request.stream)
        return jsonReply(
          deps,
          completionWork(chat, (reply) => writer.whole(reply)),
          options,
        );
      const needsCarrier = request.store ?? REFERS_UNASKED.test(c.req.header('user-agent') ?? '');
      return deps.streamReply(chat, new ResponseEvents(writer, needsCarrier), options);
    },
  );
}
