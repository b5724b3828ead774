import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Db } from '@mana/shared-db';
import { AppError } from '@mana/shared-errors';
import { findByContent, type StoredFile } from './catalogue.ts';

const TOKEN = /^([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\.(\d{1,15})\.([0-9a-f]{64})$/;

// Each upload has its own secret, so a link ends with the bytes that it was made for.
const sign = ({ linkSecret }: StoredFile, expiry: string): Buffer =>
  createHmac('sha256', linkSecret).update(expiry).digest();

export function linkToken(file: StoredFile, expiresAt: Date): string {
  const expiry = String(expiresAt.getTime());
  return `${file.contentId}.${expiry}.${sign(file, expiry).toString('hex')}`;
}

export async function openLink(db: Db, id: string, token: string, now: number): Promise<StoredFile> {
  const [, contentId, expiry = '', signature = ''] = TOKEN.exec(token) ?? [];
  const file = contentId === undefined ? undefined : await findByContent(db, contentId);
  if (file?.id !== id || !timingSafeEqual(sign(file, expiry), Buffer.from(signature, 'hex'))) {
    throw new AppError('RESOURCE_NOT_FOUND', 'The link is not valid, or its file is deleted or replaced.');
  }
  if (now >= Number(expiry))
    throw new AppError('PERMISSION_DENIED', 'The link has expired. Ask for a new one.');
  return file;
}
