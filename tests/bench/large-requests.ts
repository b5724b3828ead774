import { MIB } from '@mana/shared-hono';
import { agentRequest, PATHS, textOf } from './conversations.ts';
import type { Figure } from './footprint.ts';
import { startPeer } from './peers/start.ts';
import { type Platform, type Setting, startPlatform } from './platform.ts';
import { interleave, VoidRun } from './rounds.ts';

const LIMIT_MS = 100;
const SIZE = 19.9 * MIB;

const said = (content: unknown): object => ({ messages: [{ role: 'user', content }] });
const withSchema = (parameters: object): object => ({
  ...said('Hello.'),
  tools: [{ type: 'function', function: { name: 'tool', parameters } }],
});

/** Each is large in another way. */
function shapes(): Record<string, [path: string, body: object, status?: number]> {
  const image = { url: `data:image/png;base64,${'A'.repeat(SIZE)}` };
  const parts = Array(1000).fill({ type: 'text', text: 'a' });
  const empties = Array(Math.floor(SIZE / 3)).fill({});
  const names = Array.from({ length: 500_000 }, (_, index) => [`a${index}`, 0]);
  return {
    'one text': [PATHS.chat, said(textOf(SIZE / 1.07))],
    'an image': [PATHS.chat, said([{ type: 'image_url', image_url: image }])],
    "an agent's 10,000 messages": [PATHS.chat, agentRequest(4998, 3350).chat],
    [`the like through ${PATHS.responses}`]: [PATHS.responses, agentRequest(3332, 5180).responses],
    [`the like through ${PATHS.messages}`]: [PATHS.messages, agentRequest(4998, 3330).messages],
    '200,000 parts of one letter': [
      PATHS.chat,
      { messages: Array(200).fill({ role: 'user', content: parts }) },
    ],
    'a schema of 500,000 different names': [
      PATHS.chat,
      withSchema({ properties: Object.fromEntries(names) }),
    ],
    'a schema of empty objects': [PATHS.chat, withSchema({ anyOf: empties })],
    'empty messages, which are refused': [PATHS.chat, { messages: empties }, 400],
    'empty parts, which are refused': [PATHS.chat, said(empties), 400],
  };
}

/** The longest that another caller waits, while one request is served. */
async function longestWaitMs(
  { url, headers }: Platform,
  path: string,
  body: Buffer<ArrayBuffer>,
  expected: number,
): Promise<number> {
  let [longest, isOver] = [0, false];
  const served = fetch(url + path, {
    method: 'POST',
    headers: { ...headers, 'content-type': 'application/json' },
    body,
  })
    .then(async (reply) => ({ status: reply.status, text: await reply.text() }))
    .finally(() => {
      isOver = true;
    });
  while (!isOver) {
    const startedAt = performance.now();
    await (await fetch(`${url}/health`)).arrayBuffer();
    longest = Math.max(longest, performance.now() - startedAt);
  }
  const { status, text } = await served;
  if (status !== expected)
    throw new VoidRun(`A request of ${body.length} bytes to ${path} got ${status}: ${text}`);
  return longest;
}

export async function benchLargeRequests(setting: Setting): Promise<Figure[]> {
  const platform = await startPlatform('one process', setting, await startPeer('upstream'));
  const contenders = Object.entries(shapes()).map(([name, [path, body, status = 200]]) => {
    const bytes = Buffer.from(JSON.stringify({ model: 'test/paid', ...body }));
    const work = `Others wait for ${(bytes.length / MIB).toFixed(1)} MiB: ${name}`;
    return [work, () => longestWaitMs(platform, path, bytes, status)] as const;
  });
  const waits = await interleave(setting.rounds, Object.fromEntries(contenders));
  await platform.spent();
  return Object.entries(waits).map(([work, measured]) => ({ work, unit: 'ms', measured, limit: LIMIT_MS }));
}
