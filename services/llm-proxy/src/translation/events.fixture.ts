import type { Json, Reply } from '@mana/testkit';
import type { Rig, User } from '../proxy.fixture.ts';

/** Reads a stream whose every frame must be an `event:` line and a `data:` line of the same type. */
export function readEvents(body: string): Json[] {
  if (!body.endsWith('\n\n')) throw new Error(`An unfinished frame: ${body.slice(-200)}`);
  return body
    .slice(0, -2)
    .split('\n\n')
    .map((frame) => {
      const [, name, data = '{}'] = /^event: ([^\n]+)\ndata: ([^\n]+)$/.exec(frame) ?? [];
      const event = JSON.parse(data);
      if (!name || event.type !== name) throw new Error(`Not a named event: ${frame}`);
      return event;
    });
}

/** The types of the events, with each run of one type as one. */
export function outline(events: Json[]): string[] {
  return events
    .map(({ type }) => type.replace('response.', ''))
    .filter((type, at, all) => type !== all[at - 1]);
}

export function post(rig: Rig, { token }: User, path: string, body: object, headers = {}): Promise<Reply> {
  return rig.proxy.api('POST', path, { token, body, headers });
}

/** A provider's stream of exactly these deltas. */
export function deltaStream(deltas: object[], ending = 'stop'): Response {
  const choices = [...deltas.map((delta) => ({ delta })), { delta: {}, finish_reason: ending }];
  const body = choices.map((choice) => `data: ${JSON.stringify({ choices: [choice] })}\n\n`).join('');
  return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
}

export const PNG = 'iVBORw0KGgoAAAANSUhEUg==';
export const PORT = { type: 'object', properties: { port: { type: 'string' } }, required: ['port'] };
export const TWO_CALLS = [
  { name: 'tide', arguments: { port: 'Kiel' } },
  { name: 'wind', arguments: { port: 'Emden' } },
];
