import type { ChatMessage } from '../../chat/request.ts';
import {
  type Block,
  contentBlocks,
  inputOf,
  isThought,
  marked,
  textBlocks,
  thoughtBlocks,
} from './blocks.ts';

export interface Turn {
  role: 'user' | 'assistant';
  content: Block[];
}

/** Stands in for a question with no words. */
const BLANK = '…';

/** Other providers use an id again in each turn, or put characters in it that Anthropic refuses. */
class CallIds {
  private readonly used = new Set<string>();
  /** The calls that await their results, by the ids they came with. */
  private readonly open = new Map<string, string[]>();

  call(given: string): string {
    let id = given.replace(/[^\w-]/g, '_').slice(0, 64);
    while (!id || this.used.has(id)) id += `_${this.used.size}`;
    this.used.add(id);
    const same = this.open.get(given);
    if (same) same.push(id);
    else this.open.set(given, [id]);
    return id;
  }

  /** The call that a result answers, if it is still open. A result with no id answers the first. */
  answer(given: string | null | undefined): string | undefined {
    const key = given || (this.open.keys().next().value ?? '');
    const same = this.open.get(key);
    if (same?.length === 1) this.open.delete(key);
    return same?.shift();
  }

  newTurn(): void {
    this.open.clear();
  }
}

function blocksOf(message: ChatMessage, ids: CallIds): Block[] {
  const content = contentBlocks(message);
  if (message.role === 'assistant') {
    const calls = (message.tool_calls ?? []).map(({ id, function: { name, arguments: written } }) => ({
      type: 'tool_use',
      id: ids.call(id),
      name,
      input: inputOf(written),
    }));
    // A turn cannot end in a thought.
    return content.length + calls.length > 0 ? [...thoughtBlocks(message), ...content, ...calls] : [];
  }
  const id = message.role === 'tool' ? ids.answer(message.tool_call_id) : undefined;
  if (id === undefined) return content;
  const result = content.map(({ cache_control: _mark, ...block }) => block);
  return marked(
    [
      {
        type: 'tool_result',
        tool_use_id: id,
        content: result.length > 0 ? result : undefined,
        is_error: message.is_error,
      },
    ],
    content.findLast((block) => block.cache_control)?.cache_control,
  );
}

const isResult = ({ type }: Block): boolean => type === 'tool_result';

/**
 * A chat as Anthropic's system prompt and alternating turns. A system message further down stays in its place, as
 * the user's words: moving it up would void the cache and the signatures of all that it passed.
 */
export function turnsOf(messages: readonly ChatMessage[]): { system: Block[]; turns: Turn[] } {
  const system: Block[] = [];
  const turns: Turn[] = [];
  const ids = new CallIds();
  for (const message of messages) {
    const role = message.role === 'assistant' ? 'assistant' : 'user';
    const last = turns.at(-1);
    if (role === 'assistant' && last?.role !== role) ids.newTurn();
    const blocks = marked(blocksOf(message, ids), message.cache_control);
    if (message.role === 'system' && !last && blocks.every(({ type }) => type === 'text'))
      system.push(...blocks);
    else if (last?.role === role) last.content.push(...blocks);
    else if (blocks.length > 0) turns.push({ role, content: blocks });
  }
  for (const { content } of turns) content.sort((a, b) => Number(isResult(b)) - Number(isResult(a)));

  const last = turns.at(-1);
  if (last?.role === 'assistant' && messages.at(-1)?.role === 'assistant') {
    // The model is to go on from these words.
    last.content = last.content.filter((block) => !isThought(block));
    const end = last.content.at(-1);
    if (typeof end?.text === 'string') end.text = end.text.trimEnd();
  } else if (last?.role !== 'user') turns.push({ role: 'user', content: textBlocks(BLANK) });
  return { system, turns };
}

/** Whether the answer that is under way, through tool calls or as a beginning to go on from, began with no thought. */
export function beganUnthinking(turns: readonly Turn[]): boolean {
  const asked = turns.findLastIndex(({ role, content }) => role === 'user' && !content.some(isResult));
  const first = turns[asked + 1]?.content[0];
  return first !== undefined && !isThought(first);
}
