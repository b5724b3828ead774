import { newFileHeader, sealFileHeader } from '@mana/shared-crypto';
import type { Input, Row } from '../request.fixture.ts';
import { INTERNAL, OPEN, OWNED, PERSONAL } from '../rules.fixture.ts';
import type { Scene } from '../scene.fixture.ts';
import { having } from './sign-in.fixture.ts';
import { vault } from './vault.fixture.ts';

const FILES = '/api/v1/files';
const query = { name: 'list.json' };

export async function file(s: Scene): Promise<string> {
  const id = crypto.randomUUID();
  const body = { secret: crypto.randomUUID() };
  await s.owner.call('PUT', `${FILES}/${id}`, body);
  s.made.push(body.secret);
  return id;
}

const atFile = async (s: Scene): Promise<Input> => ({ at: [await file(s)] });
const atUsersFile = async (s: Scene): Promise<Input> => ({ at: [s.owner.id, await file(s)] });
const upload = (input: Input): Input => ({ ...input, query, body: {} });

async function listedFile(s: Scene): Promise<void> {
  s.made.push(await file(s));
}

async function newEnvelope(s: Scene): Promise<Input> {
  const [id, key] = [crypto.randomUUID(), await vault(s)];
  const header = newFileHeader({ size: 2, name: null, type: 'text/plain' });
  const [replaces, envelope] = [await sealFileHeader(header, key, id), await sealFileHeader(header, key, id)];
  await s.owner.call('PUT', `${FILES}/${id}?envelope=${encodeURIComponent(replaces)}`, {});
  return { at: [id], body: { envelope, replaces } };
}

async function link(s: Scene): Promise<Input> {
  const id = await file(s);
  const { url } = await s.make(`${FILES}/${id}/link`);
  return { at: [id], query: Object.fromEntries(new URL(url).searchParams) };
}

export const SIGNED_LINK: Row = [`GET ${FILES}/:id/signed`, OPEN, link];

// biome-ignore format: a table, one route a line
export const FILE_ROWS: Row[] = [
  [`GET ${FILES}`, PERSONAL, having(listedFile)],
  [`PUT ${FILES}/:id`, PERSONAL, (s) => atFile(s).then(upload)],
  [`GET ${FILES}/:id`, OWNED, atFile],
  [`GET ${FILES}/:id/info`, OWNED, atFile],
  [`PUT ${FILES}/:id/envelope`, OWNED, newEnvelope],
  [`POST ${FILES}/:id/link`, OWNED, atFile],
  [`DELETE ${FILES}/:id`, OWNED, atFile],
  SIGNED_LINK,

  ['GET /api/v1/internal/files/:userId', INTERNAL, async (s) => ({ at: [s.owner.id] })],
  ['PUT /api/v1/internal/files/:userId/:id', INTERNAL, (s) => atUsersFile(s).then(upload)],
  ['GET /api/v1/internal/files/:userId/:id', INTERNAL, atUsersFile],
];
