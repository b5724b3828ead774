import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { Database } from '@mana/shared-db';
import { sealSecret } from '../db/tables.ts';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Makes text of a value that only this installation can read again, and only for the same user. */
export interface UserSeal {
  close(value: unknown): string;
  /** Undefined for text that `close` did not make. */
  open(sealed: string): unknown;
}

export type Seal = (userId: string) => UserSeal;

function sealWith(key: Buffer): UserSeal {
  return {
    close(value) {
      const iv = randomBytes(IV_BYTES);
      const cipher = createCipheriv(CIPHER, key, iv);
      const parts = [iv, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()];
      return Buffer.concat(parts).toString('base64url');
    },
    open(sealed) {
      const bytes = Buffer.from(sealed, 'base64url');
      if (bytes.length <= IV_BYTES + TAG_BYTES) return undefined;
      const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, IV_BYTES));
      decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
      const plain = decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES));
      try {
        decipher.final();
      } catch {
        return undefined;
      }
      return JSON.parse(plain.toString());
    },
  };
}

export async function loadSeal(db: Database['db']): Promise<Seal> {
  const [row] = await db.select().from(sealSecret);
  if (!row) throw new Error('The table llm.seal_secret has lost its row.');
  return (userId) => sealWith(createHmac('sha256', row.secret).update(userId).digest());
}
