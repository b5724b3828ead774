import { AppError } from '@mana/shared-errors';
import { etagOf, type StoredFile } from './catalogue.ts';

/** `If-Match` and `If-None-Match`. */
export interface Conditions {
  ifMatch: string | null;
  ifNoneMatch: string | null;
}

export function conditionsIn(headers: Headers): Conditions {
  return { ifMatch: headers.get('if-match'), ifNoneMatch: headers.get('if-none-match') };
}

export function names(header: string | null, file: StoredFile | undefined): boolean {
  return header !== null && file !== undefined && (header === '*' || header.includes(etagOf(file)));
}

export function requireConditions({ ifMatch, ifNoneMatch }: Conditions, file: StoredFile | undefined): void {
  if (ifMatch !== null && !names(ifMatch, file)) {
    throw new AppError('PRECONDITION_FAILED', 'The file has been replaced or deleted since it was read.');
  }
  if (names(ifNoneMatch, file)) throw new AppError('PRECONDITION_FAILED', 'The file exists already.');
}
