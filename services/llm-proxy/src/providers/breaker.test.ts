import { beforeEach, expect, test } from 'bun:test';
import { CANCELLED } from './failure.ts';
import { ProviderBreaker } from './provider-breaker.ts';

const ERROR = { reason: 'server_error', message: 'it failed' };
const DOWN = { reason: 'unreachable', message: 'down', blames: 'provider' };
const LIMITED = { reason: 'rate_limited', message: 'limited', blames: 'model' };
const ADA = { userId: 'ada', model: 'm', images: false };
const BOB = { ...ADA, userId: 'bob' };
const EVE = { ...ADA, userId: 'eve' };
const OTHER_MODEL = { ...EVE, model: 'n' };
let now;
let breaker;
beforeEach(() => {
  now = 0;
  breaker = new ProviderBreaker(() => now);
});
const end = (call, failure) => breaker.admit(call).ended(failure, 60);
const wait = (call) => breaker.resting(call)?.retryAfterSeconds ?? 0;

test.each([
  ['no connection', [ADA, ADA], DOWN, [60, 60, 60, 'open']],
  ['one caller’s errors', [ADA, ADA], ERROR, [60, 0, 0, 'open']],
  ['one caller’s images', Array(2).fill({ ...ADA, images: true }), ERROR, [0, 0, 0, 'closed']],
  ['two callers’ errors at one model', [ADA, BOB], ERROR, [60, 60, 0, 'open']],
  ['two callers’ errors at two models', [ADA, { ...BOB, model: 'o' }], ERROR, [60, 60, 60, 'open']],
  ['two callers’ images', [ADA, BOB].map((call) => ({ ...call, images: true })), ERROR, [60, 60, 0, 'open']],
  ['two 429s', [ADA, ADA], LIMITED, [60, 60, 0, 'closed']],
  ['a 429 with Retry-After', [ADA], { ...LIMITED, retryAfterSeconds: 90 }, [90, 90, 0, 'closed']],
  ['a 503 with Retry-After', [ADA], { ...ERROR, retryAfterSeconds: 90 }, [90, 90, 0, 'closed']],
])('who rests after %s', (_, calls, failure, expected) => {
  for (const call of calls) end(call, failure);
  expect([...[ADA, EVE, OTHER_MODEL].map(wait), breaker.state]).toEqual(expected);
});

test('an answer to somebody else clears the model, and keeps one caller’s errors from showing as an outage', () => {
  end(BOB);
  end(ADA, ERROR);
  end(ADA, ERROR);
  expect([wait(ADA), breaker.state]).toEqual([60, 'closed']);
  end(BOB);
  expect(wait(ADA)).toBe(0);
});

test('calls that fail together count once, and long ones that fail apart each', () => {
  const together = [ADA, BOB, EVE, ADA].map((call) => breaker.admit(call));
  for (const admission of together.slice(1)) admission.ended(DOWN, 60);
  expect(breaker.state).toBe('closed');
  now = 5000;
  together[0].ended(DOWN, 60);
  expect(breaker.state).toBe('open');
});

test.each([DOWN, ERROR])(
  'a failed trial rests it again, and an undecided one lets the next request try',
  (failure) => {
    end(ADA, failure);
    end(BOB, failure);
    now = 60_000;
    const trial = breaker.admit(ADA);
    expect(wait(BOB)).toBe(1);
    trial.ended(CANCELLED, 60);
    expect(wait(BOB)).toBe(0);
    end(ADA, failure);
    expect([breaker.state, wait(BOB)]).toEqual(['open', 60]);
  },
);

test('calls from before it opened neither close it nor lengthen the rest, unless they bring Retry-After', () => {
  const early = [ADA, ADA, ADA].map((call) => breaker.admit(call));
  end(ADA, DOWN);
  end(ADA, DOWN);
  now = 10_000;
  early[0].ended(undefined, 60);
  early[1].ended(DOWN, 60);
  expect(wait(ADA)).toBe(50);
  early[2].ended({ ...LIMITED, retryAfterSeconds: 90 }, 60);
  expect(wait(ADA)).toBe(90);
});

test('a trial stream lets others in at its first content, and rests it again if it is then cut', () => {
  end(ADA, ERROR);
  end(ADA, ERROR);
  now = 60_000;
  const trial = breaker.admit(ADA);
  trial.responding();
  expect([breaker.state, wait(ADA)]).toEqual(['closed', 0]);
  trial.ended(ERROR, 60);
  expect(breaker.state).toBe('open');
});
