import type { AsyncResult } from '@mana/shared-errors';
import { Pace } from '@mana/shared-hono';
import type { Target } from '../catalog/catalog.ts';
import type { Turn } from '../chain/work.ts';
import type { Failure } from '../providers/failure.ts';
import type { JsonObject } from '../providers/json.ts';
import { providerBody } from './provider-body.ts';
import type { ChatRequest } from './request.ts';

export type Chat = ChatRequest & {
  /**
   * Makes `reasoning`, `reasoning_effort` and `verbosity` wishes, without which a model may answer. Coding agents
   * send them unasked, whatever model stands behind the name. An effort is given in both fields.
   */
  hasWishes?: boolean;
};

const NO_WISHES = { reasoning: undefined, reasoning_effort: undefined, verbosity: undefined };
const ABOUT_A_WISH = /reasoning|thinking|effort|verbosity/i;

function suitedTo(request: Chat, { lacks, provider }: Target): Chat {
  if (lacks.includes('reasoning')) return { ...request, ...NO_WISHES };
  // A provider that reads the exact wish must not get its approximation too.
  const readsExact = request.reasoning && provider.quirks.options.includes('reasoning');
  return readsExact ? { ...request, reasoning_effort: undefined } : request;
}

/** Sends a chat as this entry's provider wants it, and once more without its wishes if they are refused. */
export async function sendChat<Reply>(
  request: Chat,
  { exchange: { target }, outputCap }: Turn,
  post: (body: JsonObject) => AsyncResult<Reply, Failure>,
): AsyncResult<Reply, Failure> {
  const send = async (chat: Chat): AsyncResult<Reply, Failure> => {
    const pace = new Pace();
    const body = providerBody(chat, target, outputCap);
    if (pace.isDue) await pace.giveWay();
    return post(body);
  };
  if (!request.hasWishes) return send(request);
  const suited = suitedTo(request, target);
  const reply = await send(suited);
  const wished = suited.reasoning ?? suited.reasoning_effort ?? suited.verbosity;
  const refused = wished && !reply.ok && ABOUT_A_WISH.test(reply.error.error?.message ?? '');
  return refused ? send({ ...request, ...NO_WISHES }) : reply;
}
