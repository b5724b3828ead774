import { ADMIN, apiAt, type Json, newUserId, type Reply } from '@mana/testkit';
import { cookiesOf } from '../../services/mana-auth/src/service.fixture.ts';
import type { Platform } from './platform.fixture.ts';

export interface Person {
  id: string;
  email: string;
  password: string;
  tier: string;
  token: string;
  refreshToken: string;
  cookie: string;
  /** Calls the gateway as this person, and gives the body of a reply that must be a success. */
  call(method: string, path: string, body?: object): Promise<Json>;
}

export function bodyOf({ status, body }: Reply): Json {
  if (status >= 400) throw new Error(`A step of the set-up failed with ${status}: ${JSON.stringify(body)}`);
  return body;
}

export async function signIn(platform: Platform, path: string, body: object): Promise<Person> {
  const api = apiAt(platform.url('gateway'));
  const reply = await api('POST', `/api/v1/auth/${path}`, { body });
  const { user, accessToken: token, refreshToken } = bodyOf(reply);
  return {
    ...user,
    password: ADMIN.password,
    token,
    refreshToken,
    cookie: cookiesOf(reply),
    call: async (method, route, given) => bodyOf(await api(method, route, { token, body: given })),
  };
}

/** Another sign-in of the person, by Google, which spares the tests a password hash. */
export async function signInAgain(platform: Platform, { email }: { email: string }): Promise<Person> {
  return signIn(platform, 'google-signin', {
    token: await platform.google.idToken({ sub: email, email, hd: 'example.org' }),
  });
}

/** A new user, who has the administrator's password without the cost of hashing it. */
export async function newPerson(platform: Platform, tier = 'guest'): Promise<Person> {
  const id = newUserId();
  const email = `${crypto.randomUUID()}@example.org`;
  await platform.sql`
    with added as (
      insert into auth.users (id, email, name, email_verified, tier) values (${id}, ${email}, 'Ada', true, ${tier})
    )
    insert into auth.accounts (id, user_id, provider_id, account_id, password)
    select ${newUserId()}, ${id}, provider_id, ${id}, password from auth.accounts
    where user_id = (select id from auth.users where email = ${ADMIN.email})`;
  return signInAgain(platform, { email });
}
