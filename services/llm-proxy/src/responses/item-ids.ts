import { newId } from '../translation/fields.ts';
import type { Piece } from '../translation/pieces.ts';
import type { UserSeal } from './seal.ts';

const CARRIER = 'rs_carrier_';
const PREFIXES = { text: 'msg', refusal: 'msg', thought: 'rs', hidden: 'rs', call: 'fc' };

export const plainId = ({ kind }: Piece): string => newId(PREFIXES[kind]);

/**
 * Lets a client refer to an earlier item although nothing is stored: the id holds the item, sealed. A stream must
 * name an item before it knows the content, so there one last item, the carrier, holds the others in its id.
 */
export class ItemIds {
  private readonly carried = new Map<string, Piece>();

  constructor(private readonly seal: UserSeal) {}

  /** Also serves as a reasoning item's `encrypted_content`. */
  holding(piece: Piece): string {
    return `${PREFIXES[piece.kind]}_${this.seal.close(piece)}`;
  }

  carrying(pieces: [id: string, piece: Piece][]): string {
    return CARRIER + this.seal.close(pieces);
  }

  /** Whether the id is a carrier's. If so, `take` knows its pieces from here on. */
  unload(id: string): boolean {
    if (!id.startsWith(CARRIER)) return false;
    const pieces = this.seal.open(id.slice(CARRIER.length));
    if (Array.isArray(pieces)) for (const [name, piece] of pieces) this.carried.set(name, piece);
    return true;
  }

  /** A carried piece is given once, or a short list of ids could unfold into gigabytes. */
  take(id: string): Piece | undefined {
    const carried = this.carried.get(id);
    this.carried.delete(id);
    const found = carried ?? this.seal.open(id.slice(id.indexOf('_') + 1));
    return Array.isArray(found) ? undefined : (found as Piece | undefined);
  }
}
