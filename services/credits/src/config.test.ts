import { expect, test } from 'bun:test';
import { readConfig } from './config.ts';

const read = (env) => readConfig({ DATABASE_URL: 'postgres://localhost/mana', ...env });

test('by default there are no welcome credits and no purchases', () => {
  expect(read({})).toMatchObject({ signupCredits: 0, stripe: undefined, currency: 'eur' });
  expect(read({ SIGNUP_CREDITS: '0.5', STRIPE_CURRENCY: 'USD' })).toMatchObject({
    signupCredits: 500_000,
    currency: 'usd',
  });
});

test('float noise in a setting is rounded away', () => {
  const CREDIT_PACKAGES = JSON.stringify([{ id: 'a', name: 'A', credits: 1.1 * 3, priceCents: 19.99 * 100 }]);
  expect(read({ SIGNUP_CREDITS: String(0.1 * 3), CREDIT_PACKAGES })).toMatchObject({
    signupCredits: 300_000,
    packages: [{ credits: 3_300_000, priceCents: 1999 }],
  });
});

test.each([
  [{ SIGNUP_CREDITS: '1,5' }, 'SIGNUP_CREDITS: must be a number'],
  [{ SIGNUP_CREDITS: '0.0000001' }, 'SIGNUP_CREDITS: must have at most six decimals'],
  [{ STRIPE_SECRET_KEY: 'sk_test_1' }, 'STRIPE_WEBHOOK_SECRET: must be set'],
  [{ STRIPE_WEBHOOK_SECRET: 'whsec_1' }, 'STRIPE_SECRET_KEY: must be set'],
  [{ STRIPE_SECRET_KEY: 'pk_test_1' }, 'STRIPE_SECRET_KEY: must be a secret'],
  [{ CREDIT_PACKAGES: 'small' }, 'CREDIT_PACKAGES: must be JSON'],
  [{ CREDIT_PACKAGES: '[{"id":"a","name":"A","credits":1,"priceCents":4.99}]' }, 'package 1, priceCents'],
])('%j stops the start', (env, problem) => {
  expect(() => read(env)).toThrow(problem);
});
