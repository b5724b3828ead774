import { asCount, asObject, asText, type JsonObject, parseObject } from '../providers/json.ts';
import { WholeCharacters } from './whole-characters.ts';

const MAX_TOOL_CALLS = 1024;

/** A call, or a fragment of one, in the provider's terms. */
interface Piece {
  index: number | undefined;
  id: string | undefined;
  name: string | undefined;
  text: string;
}

interface Call extends Piece {
  characters: WholeCharacters;
  /** Its name, said again after its arguments were complete. More arguments would be those of a second call. */
  announced?: string;
}

/** One entry of OpenAI's `tool_calls`. */
export interface CallDelta extends JsonObject {
  function: { name: string | undefined; arguments: string };
}

const isComplete = ({ text }: Call): boolean =>
  text.trimEnd().endsWith('}') && parseObject(text) !== undefined;

function pieceOf(item: JsonObject | undefined): Piece | undefined {
  const called = asObject(item?.function ?? {});
  if (!item || !called || (asText(item.type) ?? 'function') !== 'function') return undefined;
  const value = called.arguments ?? '';
  const text = asObject(value) ? JSON.stringify(value) : value;
  if (typeof text !== 'string') return undefined;
  return { index: asCount(item.index), id: asText(item.id), name: asText(called.name), text };
}

/**
 * The tool calls of one choice, numbered from 0 and each with an id of its own. Providers leave out the index or
 * the id, give every call the same one, or repeat the id and the name on each fragment.
 */
export class ToolCalls {
  private readonly calls: Call[] = [];

  constructor(private readonly streamed: boolean) {}

  get any(): boolean {
    return this.calls.length > 0;
  }

  get allNamed(): boolean {
    return this.calls.every(({ name }) => name);
  }

  /** Undefined where the list has an unknown shape. */
  read(given: unknown, areWhole: boolean): CallDelta[] | undefined {
    if (!Array.isArray(given)) return undefined;
    const deltas: CallDelta[] = [];
    for (const item of given.map(asObject)) {
      const piece = pieceOf(item);
      if (!piece) return undefined;
      const extra = asObject(item?.extra_content);
      // Gemini's signature can follow its call.
      if (!(piece.id || piece.name || piece.text || (extra && this.any && !areWhole))) continue;
      const delta = areWhole ? this.begin(piece, true) : this.take(piece);
      if (this.calls.length > MAX_TOOL_CALLS) return undefined;
      if (delta) deltas.push({ ...delta, extra_content: extra });
    }
    return deltas;
  }

  /** The call that this piece's id or index points to. */
  private addressed({ index, id, name, text }: Piece): Call | undefined {
    const here = this.calls.filter((call) => index === undefined || call.index === index);
    const last = here.at(-1);
    if (id === undefined) return last;
    const hasId = (call: Call): boolean => call.id === id;
    const same = here.findLast(hasId) ?? (name ? undefined : this.calls.findLast(hasId));
    if (same || !last) return same;
    // A new id is a new call, unless it comes late, or brings only more of the arguments that are still open.
    return !name && (!last.id || text) && !isComplete(last) ? last : undefined;
  }

  private take(piece: Piece): CallDelta | undefined {
    const call = this.addressed(piece);
    if (!call) return this.begin(piece, false);
    const { id, name, text } = piece;
    // Were a repetition taken for a call, the tool would run twice.
    if (id && name === call.name && text === call.text && isComplete(call)) return undefined;
    const announced = name ?? call.announced;
    if (!announced || !call.name) return this.extend(call, piece);
    const another = { ...piece, index: call.index, id: id ?? call.id, name: announced };
    if (!isComplete(call)) {
      // Else the name is repeated on each fragment, or itself comes in fragments.
      const isAnother =
        announced !== call.name
          ? id !== undefined || !call.id || call.text !== ''
          : !call.id && piece.index === undefined && !text;
      return isAnother ? this.begin(another, false) : this.extend(call, piece);
    }
    if (text.trim() || announced !== call.name || !call.id) return this.begin(another, false);
    call.announced = announced;
    return undefined;
  }

  private begin(piece: Piece, isWhole: boolean): CallDelta {
    // A client needs an id that no other call has, to send the result back.
    const usable = piece.id && !this.calls.some(({ id }) => id === piece.id);
    const characters = new WholeCharacters();
    const index = this.calls.push({ ...piece, characters }) - 1;
    return {
      index: this.streamed ? index : undefined,
      id: usable ? piece.id : `call_${crypto.randomUUID().replaceAll('-', '')}`,
      type: 'function',
      function: { name: piece.name, arguments: characters.pass(piece.text, isWhole) },
    };
  }

  private extend(call: Call, { id, name, text }: Piece): CallDelta {
    // Clients join what they get, so a name that is repeated must not go out again.
    const more = name === call.name ? undefined : name;
    if (more) call.name = (call.name ?? '') + more;
    call.id ??= id;
    call.text += text;
    return {
      index: this.calls.indexOf(call),
      function: { name: more, arguments: call.characters.pass(text, false) },
    };
  }
}
