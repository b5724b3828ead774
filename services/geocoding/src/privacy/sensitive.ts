import { fold } from '../text/fold.ts';
import { HARMLESS, STEMS, WORDS } from './terms.ts';

const MIN_TYPED_LETTERS = 5;
const MIN_TYPED_SHARE = 0.6;
const MIN_PART_LETTERS = 3;
/** With fewer, unrelated words meet by chance: "Apartment Zug" is no "Entzug". */
const SEAM_LETTERS = 4;

export interface Sensitivity {
  /** The text asks for a health, therapy, addiction, reproductive or crisis service. */
  isSensitive(text: string): boolean;
  /** The text ends in most of such a word, which gives it away as well: "Schwang". */
  isBecomingSensitive(text: string): boolean;
}

/** "Ärzte", "Aerzte" and "Arzte" come out the same. */
function simplify(text: string): string {
  return fold(text).replace(/([aou])e/g, '$1');
}

// Folded text holds only letters, digits and spaces, so nothing in it needs escaping.
function anyOf(terms: readonly string[]): string {
  return terms.map((term) => term.replaceAll(' ', ' ?')).join('|');
}

function solid(text: string): string {
  return text.replaceAll(' ', '');
}

function seamOf(before: string, after: string): string {
  return `${before.slice(-SEAM_LETTERS)} ${after.slice(0, SEAM_LETTERS)}`;
}

/** Every place where a term could be written apart, known by the letters on either side. */
function seamsOf(term: string): string[] {
  return Array.from({ length: Math.max(0, term.length - 2 * MIN_PART_LETTERS + 1) }, (_, extra) =>
    seamOf(term.slice(0, MIN_PART_LETTERS + extra), term.slice(MIN_PART_LETTERS + extra)),
  );
}

/** "frauen haus konstanz" becomes "frauenhaus konstanz". */
function rejoin(text: string, seams: ReadonlySet<string>): string {
  return text
    .split(' ')
    .map((word, index, words) => (seams.has(seamOf(word, words[index + 1] ?? '')) ? word : `${word} `))
    .join('')
    .trimEnd();
}

function tellingStarts(term: string): string[] {
  const shortest = Math.max(MIN_TYPED_LETTERS, Math.floor(term.length * MIN_TYPED_SHARE) + 1);
  return Array.from({ length: Math.max(0, term.length - shortest) }, (_, extra) =>
    solid(term.slice(0, shortest + extra)),
  );
}

/** The operator's terms are found anywhere in a word, and have no exceptions. */
export function createSensitivity(operatorTerms: readonly string[]): Sensitivity {
  const stems = STEMS.map(simplify);
  const extra = operatorTerms.map(simplify);
  const builtIn = new RegExp(`${anyOf(stems)}|\\b(?:${anyOf(WORDS.map(simplify))})\\b`);
  const added = extra.length > 0 ? new RegExp(anyOf(extra)) : undefined;
  // In a compound the telling stem comes last, so the common ones are also known by their start.
  const compounds = ['zahnarzt', 'hautarzt', 'frauenarzt', 'nervenarzt', 'hospital'];
  const starts = new Set([...stems, ...extra, ...compounds.map(simplify)].flatMap(tellingStarts));
  const seams = new Set([...stems, ...extra].map(solid).flatMap(seamsOf));

  return {
    isSensitive(text) {
      const simple = simplify(text);
      // Dropping an "e" can also cut into a stem, as in "Tabuentzug", so the text is also searched with it.
      const forms = new Set([simple, fold(text), rejoin(simple, seams)]);
      return [...forms].some((form) => builtIn.test(form.replace(HARMLESS, ' ')) || added?.test(form));
    },
    isBecomingSensitive(text) {
      const words = simplify(text).split(' ');
      return [1, 2, 3].some((count) => starts.has(words.slice(-count).join('')));
    },
  };
}
