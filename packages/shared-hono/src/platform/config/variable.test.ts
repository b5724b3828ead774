import { expect, test } from 'bun:test';
import { variable } from './variable.ts';

const problem = (schema, text) => schema.safeParse(text).error?.issues[0].message;

test.each(['ab#cd', 'ab/cd', 'ab?cd'])('a URL that the password %s cuts short says so', (password) => {
  expect(problem(variable.postgresUrl(), `postgres://mana:${password}@db/mana`)).toContain('%23');
  expect(problem(variable.redisUrl(), `rediss://:${password}@cache`)).toContain('%23');
  expect(problem(variable.redisUrl(), `rediss://:${encodeURIComponent(password)}@cache`)).toBeUndefined();
});

test('a URL of another kind is told how to start', () => {
  expect(problem(variable.postgresUrl(), 'mysql://mana:a#b@db')).toContain('starts with postgres://');
});
