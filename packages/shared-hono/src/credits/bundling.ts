import { AppError, type AsyncResult, err, isErrorCode, ok, type Result } from '@mana/shared-errors';
import type { z } from 'zod';
import { compiled } from '../middleware/input/compiled.ts';
import { creditReplies } from './calls.ts';

/** A hundred of the largest calls stay under the body limit. */
export const MAX_BUNDLE = 100;

type HoldRoute = 'reserve' | 'commit';
type Verdict = z.output<typeof creditReplies.bundle>['verdicts'][number];

export type Send = <T>(route: string, reply: z.ZodType<T>, body?: object) => AsyncResult<T>;
export type SendBundled = <T>(route: HoldRoute, reply: z.ZodType<T>, body: object) => AsyncResult<T>;

interface Waiting {
  route: HoldRoute;
  body: object;
  reply: z.ZodType;
  answer(result: Result<unknown> | AsyncResult<unknown>): void;
}

function resultOf(verdict: Verdict | undefined, reply: z.ZodType): Result<unknown> {
  if (verdict?.error) {
    const { code, message, details } = verdict.error;
    return err(new AppError(isErrorCode(code) ? code : 'UNKNOWN_ERROR', message, { details }));
  }
  const parsed = compiled(reply).safeParse(verdict?.value);
  return parsed.success
    ? ok(parsed.data)
    : err(new AppError('EXTERNAL_SERVICE_ERROR', 'credits sent an unexpected reply.'));
}

/** Sends the calls that one turn of the event loop makes as one request. A lone call leaves at once. */
export function bundling(send: Send): SendBundled {
  const waiting: Waiting[] = [];
  let open = 0;

  const sendAlone = ({ route, reply, body, answer }: Waiting): void => answer(send(route, reply, body));

  async function sendTogether(bundle: Waiting[]): Promise<void> {
    const calls = bundle.map(({ route, body }) => ({ route, body }));
    const sent = await send('bundle', creditReplies.bundle, { calls });
    bundle.forEach((call, index) => {
      if (sent.ok) call.answer(resultOf(sent.value.verdicts[index], call.reply));
      // One call's bad text can spoil the whole body. Alone, only that call is refused.
      else if (sent.error.status < 500) sendAlone(call);
      else call.answer(sent);
    });
  }

  function flush(): void {
    while (waiting.length > 1) void sendTogether(waiting.splice(0, MAX_BUNDLE));
    waiting.splice(0).forEach(sendAlone);
  }

  return async <T>(route: HoldRoute, reply: z.ZodType<T>, body: object): AsyncResult<T> => {
    try {
      if (++open === 1) return await send(route, reply, body);
      const result = await new Promise<Result<unknown>>((answer) => {
        if (waiting.push({ route, body, reply, answer }) === 1) setImmediate(flush);
      });
      return result as Result<T>;
    } finally {
      open--;
    }
  };
}
