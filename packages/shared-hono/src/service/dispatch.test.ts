import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { Hono } from 'hono';
import { routePath } from 'hono/route';
import { dispatchLeanly } from './dispatch.ts';

/** Ways to write a layer. `see` notes what it can tell of the request at that moment. */
const LAYERS = {
  passes: (_c, next) => next(),
  passesLater: (_c, next) => Promise.resolve().then(next),
  waits: async (_c, next, see) => {
    await next();
    see();
  },
  addsHeaders: async (c, next) => {
    c.header('x-before', 'set');
    await next();
    c.header('x-after', 'set');
  },
  replaces: async (c, next) => {
    await next();
    c.res = c.text('replaced', 202);
  },
  answersTooLate: async (c, next) => {
    await next();
    return c.text('ignored');
  },
  throwsAfter: async (_c, next) => {
    await next();
    throw new Error('after');
  },
  callsTwice: async (_c, next) => {
    await next();
    await next();
  },
  answers: (c) => c.text('at once', 201),
  answersLater: async (c) => c.text(await Promise.resolve('later')),
  setsReply: (c) => {
    c.res = c.text('set', 403);
  },
  findsNothing: (c) => c.notFound(),
  throws: () => {
    throw new Error('at once');
  },
  rejects: () => Promise.reject(new Error('later')),
  rejectsWithText: () => Promise.reject('text'),
};

const PATHS = ['*', '/:first/*', '/a/:second', '/other'];
const onError = (error, c) => c.text(error instanceof Error ? 'failed' : 'no Error', 500);
const notFound = (c) => c.text('nothing', 404);

async function outcome(app, layers, method) {
  const seen = [];
  app.use(async (_c, next) => {
    await next();
  });
  layers.forEach(([kind, path], index) => {
    app.use(path, (c, next) => {
      function see() {
        const reply = c.finalized && c.res.status;
        seen.push([
          index,
          c.req.param(),
          routePath(c),
          c.var,
          c.get('last'),
          reply,
          c.error instanceof Error,
        ]);
      }
      see();
      c.set('last', index);
      return LAYERS[kind](c, next, see);
    });
  });
  // A second layer on every request, or Hono would take a short cut of its own.
  app.use(LAYERS.passes);
  const reply = await app.request('/a/b', { method });
  return { seen, status: reply.status, headers: [...reply.headers], text: await reply.text() };
}

test("any stack of layers sees and answers the same as under Hono's own dispatch", async () => {
  const goesOn = fc.constantFrom(...Object.keys(LAYERS).slice(0, 8));
  const layer = fc.tuple(
    fc.oneof(goesOn, fc.constantFrom(...Object.keys(LAYERS))),
    fc.constantFrom(...PATHS),
  );
  const sameAsHono = fc.asyncProperty(
    fc.array(layer, { maxLength: 7 }),
    fc.constantFrom('GET', 'POST'),
    async (layers, method) => {
      const lean = new Hono();
      dispatchLeanly(lean, onError, notFound);
      const plain = new Hono().onError(onError).notFound(notFound);
      expect(await outcome(lean, layers, method)).toEqual(await outcome(plain, layers, method));
    },
  );
  await fc.assert(sameAsHono, { seed: 1, numRuns: 3000 });
});

test('a layer that neither answers nor goes on is an error, and opens nothing behind it', async () => {
  const app = new Hono();
  dispatchLeanly(app, onError, notFound);
  app.use(async () => undefined).get('/', LAYERS.answers);
  expect((await app.request('/')).status).toBe(500);
});
