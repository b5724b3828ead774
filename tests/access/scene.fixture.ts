import { ADMIN, eventually, internalApi, type Json } from '@mana/testkit';
import { bodyOf, newPerson, type Person, signIn } from './people.fixture.ts';
import type { Platform } from './platform.fixture.ts';

/** Few enough that a shared person stays below every limit on spaces, keys and invitations. */
const SCENES_PER_PERSON = 20;

/** Where a row makes the real resources that its request aims at. */
export interface Scene {
  platform: Platform;
  /** Whose resources they are. Shared with other rows until `newOwner` is called. */
  owner: Person;
  /** A plain member of the spaces that `space` makes. */
  member: Person;
  /** Somebody with no part in any of it. */
  stranger: Person;
  admin: Person;
  /** The ids of what was made, which no stranger's reply may show. */
  made: string[];
  /** For a request that leaves the account changed or gone. */
  newOwner(): Promise<Person>;
  /** Posts as the owner, and gives the new resource. */
  make(path: string, body?: object): Promise<Json>;
  internal(service: string, method: string, path: string, body?: object): Promise<Json>;
  /** A space of the owner's, with the member in it. */
  space(): Promise<string>;
  /** Gives the owner credits, and gives the owner's id. */
  credits(): Promise<string>;
  /** Asks for a mail to the owner, and gives the token of its link. */
  mailedToken(path: string): Promise<string>;
}

/** `fresh` shares nobody with an earlier scene, for what only a user's first request does. */
export type NewScene = (tier: string, fresh?: boolean) => Promise<Scene>;

export async function createScenes(platform: Platform): Promise<NewScene> {
  const admin = await signIn(platform, 'login', ADMIN);
  const shared = new Map<string, { person: Person; scenes: number }>();

  async function sharedPerson(part: string, tier: string): Promise<Person> {
    let entry = shared.get(part);
    if (!entry || entry.scenes >= SCENES_PER_PERSON) {
      entry = { person: await newPerson(platform, tier), scenes: 0 };
      shared.set(part, entry);
    }
    entry.scenes++;
    return entry.person;
  }

  async function lastLinkTo(email: string): Promise<URL> {
    const jobs =
      await platform.sql`select data from auth.job where name = 'mail' order by created_on desc limit 3`;
    for (const { data } of jobs) {
      const { to, text } = JSON.parse(await platform.sealer.open(data.sealed));
      if (to === email) return new URL(String(/^http\S+$/m.exec(text)));
    }
    throw new Error(`No mail is queued for ${email}.`);
  }

  return async (tier, fresh) => {
    if (fresh) shared.clear();
    const scene: Scene = {
      platform,
      admin,
      owner: await sharedPerson(`${tier} owner`, tier),
      member: await sharedPerson('member', 'beta'),
      stranger: await sharedPerson('stranger', 'founder'),
      made: [],
      async newOwner() {
        scene.owner = await newPerson(platform, tier);
        return scene.owner;
      },
      async make(path, body) {
        const resource = await scene.owner.call('POST', path, body);
        if (resource.id) scene.made.push(resource.id);
        return resource;
      },
      internal: async (service, method, path, body) =>
        bodyOf(await internalApi(platform.env, service)(method, `/api/v1/internal/${path}`, { body })),
      async space() {
        const { id } = await scene.make('/api/v1/spaces', { name: 'Family' });
        const invitation = await scene.make(`/api/v1/spaces/${id}/invitations`, {
          email: scene.member.email,
        });
        await scene.member.call('POST', `/api/v1/spaces/invitations/${invitation.id}/accept`);
        return id;
      },
      async credits() {
        const grant = {
          userId: scene.owner.id,
          amount: 1000,
          reason: 'Test',
          referenceId: crypto.randomUUID(),
        };
        await scene.internal('credits', 'POST', 'credits/grant', grant);
        return scene.owner.id;
      },
      async mailedToken(path) {
        const { id, email } = await scene.newOwner();
        if (path === 'resend-verification') {
          await platform.sql`update auth.users set email_verified = false where id = ${id}`;
        }
        // The reply is held back on purpose; the mail is queued long before it.
        scene.make(`/api/v1/auth/${path}`, { email }).catch(() => undefined);
        return String((await eventually(() => lastLinkTo(email))).searchParams.get('token'));
      },
    };
    return scene;
  };
}
