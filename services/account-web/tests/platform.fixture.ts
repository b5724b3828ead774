import { afterAll, afterEach, expect } from 'bun:test';
import { SERVICE_NAMES, variableStem } from '@mana/shared-hono/service';
import { freePort, internalApi, type Stack, startStack, type TestEnv } from '@mana/testkit';
import { launchBrowser } from '@mana/testkit/browser';
import type { BrowserContextOptions } from 'playwright-core';
import { Visitor } from './visitor.fixture.ts';

export interface Account {
  id: string;
  email: string;
  password: string;
}

export interface Platform {
  origin: string;
  stack: Stack;
  /** A verified account, made as an operator would. */
  account(given?: {
    email?: string;
    name?: string;
    role?: string;
    tier?: string;
    credits?: number;
  }): Promise<Account>;
  /** A new browser profile. The test fails on any console error in it. */
  visitor(options?: BrowserContextOptions): Promise<Visitor>;
  signedIn(account: Omit<Account, 'id'>, path: string, options?: BrowserContextOptions): Promise<Visitor>;
}

export const PASSWORD = 'a long enough password';

export const newAddress = (): string => `${crypto.randomUUID().slice(0, 8)}@example.org`;

/** The whole platform on `localhost`, since passkeys take no IP address, and a Chromium. */
export async function startPlatform(env: TestEnv): Promise<Platform> {
  const port = String(freePort());
  const origin = `http://localhost:${port}`;
  // Beside a fixed PORT the services would take their usual ports, which two test files cannot share.
  const anyPorts = Object.fromEntries(SERVICE_NAMES.map((name) => [`${variableStem(name)}_PORT`, '0']));
  const [stack, browser] = await Promise.all([
    startStack({ ...anyPorts, MANA_GATEWAY_METRICS_PORT: '0', PORT: port, MANA_PUBLIC_URL: origin, ...env }),
    launchBrowser(),
  ]);
  const visitors: Visitor[] = [];
  afterEach(async () => {
    expect((await Promise.all(visitors.splice(0).map((one) => one.leave()))).flat()).toEqual([]);
  });
  afterAll(() => Promise.all([browser.close(), stack.stop()]));

  async function visitor(options?: BrowserContextOptions): Promise<Visitor> {
    const arrived = await Visitor.arrive(browser, options?.baseURL ?? origin, options);
    visitors.push(arrived);
    return arrived;
  }

  return {
    origin,
    stack,
    visitor,
    async account({ credits, email = newAddress(), ...given } = {}) {
      const made = await internalApi(stack.env, 'mana-auth')('POST', '/api/v1/internal/users', {
        body: { email, password: PASSWORD, ...given },
      });
      const { id } = made.body.user;
      if (credits) {
        const body = { userId: id, amount: credits, reason: 'A start', referenceId: id };
        await internalApi(stack.env, 'credits')('POST', '/api/v1/internal/credits/grant', { body });
      }
      return { id, email, password: PASSWORD };
    },
    async signedIn({ email, password }, path, options) {
      const arrived = await visitor(options);
      const login = await stack.api('POST', '/api/v1/auth/login', { body: { email, password } });
      const cookies = login.headers.getSetCookie().map((header) => {
        const [, name = '', value = ''] = /^([^=]+)=([^;]*)/.exec(header) ?? [];
        return { name, value, url: origin, httpOnly: true };
      });
      await arrived.page.context().addCookies(cookies);
      await arrived.open(path);
      return arrived;
    },
  };
}
