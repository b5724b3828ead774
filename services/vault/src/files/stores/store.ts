import type { fileContents } from '../../db/tables.ts';

/** The bytes of one upload, in pieces of `pieceBytes`; only the last may be shorter. */
export type Content = typeof fileContents.$inferSelect;

/** Where bytes live. A piece is written once and never changed. */
export interface Store {
  name: Content['store'];
  /** For new contents. */
  pieceBytes: number;
  write(content: Content, number: number, bytes: Uint8Array): Promise<void>;
  /** Undefined where the piece is gone. */
  read(content: Content, number: number, start: number, end: number): Promise<Uint8Array | undefined>;
  remove(content: Content): Promise<void>;
  /** Removes what the database does not know of, as after a restore. */
  removeStrays?(ownerId: string): Promise<void>;
}

export const pieceCount = ({ size, pieceBytes }: Content): number => Math.ceil(size / pieceBytes);
