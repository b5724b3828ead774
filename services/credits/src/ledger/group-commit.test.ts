import { expect, test } from 'bun:test';
import { ok, unwrap } from '@mana/shared-errors';
import { GroupCommit } from './group-commit.ts';

const turn = () => new Promise(setImmediate);
const numbers = (count) => [...Array(count).keys()];

/** A queue whose commits take a few turns of the event loop, and which notes what happens in what order. */
function startQueue(takesAnother = true) {
  const batches = [];
  const events = [];
  let open = 0;
  async function commit(items) {
    expect(++open).toBeLessThanOrEqual(takesAnother ? 2 : 1);
    batches.push(items);
    // As the database driver does.
    queueMicrotask(() => process.nextTick(() => events.push(`sent ${items[0]}`)));
    for (const _ of numbers(3)) await turn();
    open--;
    events.push(`written ${items[0]}`);
    return items.map(ok);
  }
  const queue = new GroupCommit({ commit, takesAnother: () => takesAnother });
  async function submit(item) {
    const answer = unwrap(await queue.submit(item));
    events.push(`answered ${item}`);
    return answer;
  }
  /** Starts callers one after the other, as requests arrive. */
  async function arrive(count, call = submit) {
    const calls = [];
    for (const caller of numbers(count)) {
      calls.push(call(caller));
      await Promise.resolve();
    }
    return Promise.all(calls);
  }
  return { queue, submit, arrive, batches, events };
}

test('a lone item is sent within two turns of the event loop, after any load', async () => {
  const { queue, submit, batches } = startQueue();
  await Promise.all(numbers(200).map(submit));
  void submit('lone');
  await turn();
  await turn();
  expect(batches.at(-1)).toEqual(['lone']);
  await queue.close();
});

test('a burst is written in the order it came, at most 500 at a time, and each item gets its own verdict', async () => {
  const { queue, submit, batches } = startQueue();
  expect(await Promise.all(numbers(3000).map(submit))).toEqual(numbers(3000));
  expect(batches.flat()).toEqual(numbers(3000));
  expect(Math.max(...batches.map(({ length }) => length))).toBe(500);
  await queue.close();
});

test('what is submitted together is not split, and takes nothing else along', async () => {
  const { queue, submit, batches } = startQueue(false);
  const first = numbers(16).map(submit);
  const bundle = queue.together(() => numbers(100).map(submit));
  await Promise.all([...first, ...bundle, submit('later')]);
  expect(batches).toEqual([numbers(16), numbers(100), ['later']]);
  await queue.close();
});

test.each([
  ['a full batch follows the one under way', true, 32, ['sent 0', 'sent 16', 'written 0', 'answered 0']],
  ['a smaller one waits for it', true, 31, ['sent 0', 'written 0', 'answered 0', 'answered 1']],
  ['so does a third', true, 48, ['sent 0', 'sent 16', 'written 0', 'answered 0']],
  ['one that had to wait leaves first', false, 32, ['sent 0', 'written 0', 'sent 16', 'answered 0']],
])('%s', async (_name, takesAnother, callers, expected) => {
  const { queue, arrive, events } = startQueue(takesAnother);
  await arrive(callers);
  expect(events.slice(0, 4)).toEqual(expected);
  await queue.close();
});

test.each([32, 100])('%i busy callers settle into two halves', async (callers) => {
  const { queue, submit, arrive, batches } = startQueue();
  let inLine = Promise.resolve();
  async function keepCalling(caller) {
    while (batches.length < 20) {
      await submit(caller);
      // Each comes back by itself.
      inLine = inLine.then(() => Promise.resolve());
      await inLine;
    }
  }
  await arrive(callers, keepCalling);
  expect(batches.slice(10, 20).map(({ length }) => length)).toEqual(Array(10).fill(callers / 2));
  await queue.close();
});

test.each([1, 100])('closing answers all %i that were submitted', async (count) => {
  const { queue, submit, events } = startQueue();
  for (const item of numbers(count)) void submit(item);
  await queue.close();
  await turn();
  expect(events.filter((event) => event.startsWith('answered'))).toHaveLength(count);
});
