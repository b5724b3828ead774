/** What people write for ENABLED, or its opposite. */
const SWITCH = /^(ENABLED?|DISABLED?|ALLOW(ED)?|OPEN|CLOSED)$/;

/** Other programs' words for ours. */
const SYNONYMS: [RegExp, string][] = [
  [/^(DB|PG|POSTGRES(QL)?)\b/, 'DATABASE'],
  [/^(E?MAIL(ER)?( SMTP)?)(?! VERIF)\b/, 'SMTP'],
  [/\b(SIGN UPS?|SIGNUPS|REGISTER|REGISTRATIONS?)\b/, 'SIGNUP'],
  [/\b(URI|DSN|CONNECTION( STRING| URL)?)$/, 'URL'],
  [/\b(PASS(WD)?|PWD?)$/, 'PASSWORD'],
  [/\b(SERVER|HOSTNAME)$/, 'HOST'],
  [/\b(USERNAME|LOGIN)$/, 'USER'],
  [/\b(SENDER|FROM (ADDRESS|EMAIL))$/, 'FROM'],
  [/\b((API|SECRET) )?(KEY|TOKEN|SECRET)$/, 'KEY'],
];

const wordsOf = (name: string): string[] =>
  name
    .replace(/(?<=[a-z])(?=[A-Z])/g, '_')
    .toUpperCase()
    .match(/[A-Z]+\d+(?=_)|[A-Z]+|\d+/g) ?? [];

/** Whether so many letters added, dropped, changed or swapped turn one word into the other. */
function isWithin(edits: number, a: string, b: string): boolean {
  if (a === b) return true;
  if (a[0] === b[0]) return isWithin(edits, a.slice(1), b.slice(1));
  if (edits === 0) return false;
  const skipping = (ofA: number, ofB: number): boolean => isWithin(edits - 1, a.slice(ofA), b.slice(ofB));
  return (
    skipping(1, 0) || skipping(0, 1) || skipping(1, 1) || (a[0] === b[1] && a[1] === b[0] && skipping(2, 2))
  );
}

const isSameWord = (a: string, b: string): boolean => a === b || (SWITCH.test(a) && SWITCH.test(b));

function isNearWord(typed: string, known: string, index: number): boolean {
  if (isSameWord(typed, known)) return true;
  if (Math.min(typed.length, known.length) < 3) return false;
  // A short first word says whose variable it is, and SFTP is no slip for SMTP. STMP is.
  if (index === 0 && known.length <= 4 && [...typed].some((letter) => !known.includes(letter))) return false;
  const isShortened = index > 0 && (typed.startsWith(known) || known.startsWith(typed.replace(/Y$/, '')));
  return isShortened || isWithin(known.length >= 8 ? 2 : 1, typed, known);
}

/** A word more or fewer, as in TEST_DATABASE_URL, makes a name somebody else's. */
function isNear(typed: string[], known: string[]): boolean {
  if (known.length < 2) return false;
  if (typed.length !== known.length) {
    const [whole, meant] = [typed.join(''), known.join('')];
    return meant.length > 11 && !whole.includes(meant) && isWithin(1, whole, meant);
  }
  return (
    known.every((word, index) => isNearWord(typed[index] ?? '', word, index)) ||
    known.every((word) => typed.some((each) => isSameWord(each, word)))
  );
}

/** What a name is about, whichever words say it, in any order, and whether it allows, forbids or requires. */
function meaningOf(words: string[]): string {
  return SYNONYMS.reduce((text, [theirs, ours]) => text.replace(theirs, ours), words.join(' '))
    .split(' ')
    .filter((word) => !SWITCH.test(word) && !/^REQUIRED?$/.test(word))
    .sort()
    .join(' ');
}

/** The known name that a name is a slip for: in its case, separators, letters, or choice or order of words. */
export function probablyMeant(name: string, known: Iterable<string>): string | undefined {
  const typed = wordsOf(name);
  const spellings = [typed.join(''), typed[0] === 'MANA' && typed.length > 2 && typed.slice(1).join('')];
  const names = [...known];
  const meaning = meaningOf(typed);
  return (
    names.find((each) => spellings.includes(wordsOf(each).join(''))) ??
    names.find((each) => isNear(typed, wordsOf(each))) ??
    names.find((each) => each.includes('_') && meaningOf(wordsOf(each)) === meaning)
  );
}
