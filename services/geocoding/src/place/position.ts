import type { Point } from './point.ts';

const MAX_PAIR_LENGTH = 64;
const NUMBER = String.raw`\d{1,3}(?:[.,]\d+)?`;
const ANGLE = new RegExp(
  `^(?<before>[NSEWO])? ?(?<sign>[+-])?(?<degrees>${NUMBER})(?<mark> ?°)?` +
    `(?:(?:(?<=°) ?|[ :])(?<minutes>${NUMBER}) ?'?(?:(?:(?<=') ?|[ :])(?<seconds>${NUMBER}) ?"?)?)?` +
    '(?<gap> )?(?<after>[NSEWO])?$',
);
/** A list of them, or two and a postcode. */
const HOUSE_NUMBERS = /^(\d+,\d,\d+,\d|\d+, ?\d+,\d{4,5})$/;
const DEGREES = String.raw`(-?\d+(?:\.\d+)?)`;
/** Each gives latitude, then longitude. Android writes `geo:0,0?q=…`, so a pin comes before the middle of a map. */
const IN_LINKS = [
  `[?&](?:q|query|ll|destination)=${DEGREES}(?:,|%2C)[+ ]?${DEGREES}(?![^&(#])`,
  `[?&]mlat=${DEGREES}&mlon=${DEGREES}`,
  `^geo: ?(?!0,0\\?)${DEGREES}, ?${DEGREES}(?![^,;?])`,
  `/@${DEGREES},${DEGREES}`,
  `#map=\\d+/${DEGREES}/${DEGREES}`,
].map((pattern) => new RegExp(pattern, 'i'));
/** What is cut from such a link: `@48.85,2.29,17z`, with a zoom, height or camera after it, or `#map=17/48.85/2.29`. */
const FROM_LINKS = [
  String.raw`^/?(?:@ ?|(?=-?\d+\.))${DEGREES}, ?${DEGREES}(?:, ?[\d.]+[zmayht])+(?:/|$)`,
  `^/?@ ?${DEGREES}, ?${DEGREES}$`,
  String.raw`^#?map=\d+/${DEGREES}/${DEGREES}`,
].map((pattern) => new RegExp(pattern, 'i'));
const LATITUDE = new RegExp(`\\b(?:lat|latitude|breite)"? ?[:=]? ?(-?${NUMBER})`, 'i');
const LONGITUDE = new RegExp(`\\b(?:lon|lng|long|longitude|länge)"? ?[:=]? ?(-?${NUMBER})`, 'i');
/** Elsewhere, O is the German Ost. */
const O_IS_WEST = ['ca', 'es', 'fr', 'it', 'pt'];

interface Angle {
  value: number;
  hemisphere?: string;
  style: 'before' | 'after' | 'signed';
  decimals: number;
  /** It has a degree sign or minutes, or a letter right after it: it is no postcode or house number. */
  isMarked: boolean;
}

const toNumber = (text = '0'): number => Number(text.replace(',', '.'));

export function toDegrees(degrees: string, minutes?: string, seconds?: string): number {
  return toNumber(degrees) + toNumber(minutes) / 60 + toNumber(seconds) / 3600;
}

function onEarth(lat: number, lon: number): Point | undefined {
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? { lat, lon } : undefined;
}

/** The marks as keyboards and NFKC leave them: º has become an o, and ´ an accent on a space. */
function withPlainMarks(text: string): string {
  return text
    .replace(/(?<=\d)(o(?= ?[\dNSEWO])| ?\u030a| ?deg\b)/g, '°')
    .replace(/[′’‘`]| ?\u0301/g, "'")
    .replace(/''|[“”]/g, '"')
    .replace(/[−–]/g, '-');
}

function readAngle(text: string): Angle | undefined {
  const { before, sign, degrees, mark, minutes, seconds, gap, after } = ANGLE.exec(text.trim())?.groups ?? {};
  const hemisphere = before ?? after;
  if (degrees === undefined || (before && after) || (sign && hemisphere)) return undefined;
  const decimals = degrees.split(/[.,]/)[1]?.length ?? 0;
  if (minutes && (decimals > 0 || !(mark || hemisphere) || toNumber(minutes) >= 60 || toNumber(seconds) > 60))
    return undefined;
  const value = toDegrees(degrees, minutes, seconds);
  return {
    value: sign === '-' ? -value : value,
    hemisphere,
    style: before ? 'before' : after ? 'after' : 'signed',
    decimals,
    isMarked: Boolean(mark || minutes || (after && !gap)),
  };
}

function pointOf(first: Angle, second: Angle, separator: string, lang: string): Point | undefined {
  const isAngle = ({ isMarked, decimals }: Angle): boolean => isMarked || decimals > 0;
  const isPrecise = separator !== ' ' && Math.max(first.decimals, second.decimals) >= 3;
  if (first.style !== second.style || !((isAngle(first) && isAngle(second)) || isPrecise)) return undefined;
  if (first.style === 'signed') return onEarth(first.value, second.value);
  const isLatitude = ({ hemisphere }: Angle): boolean => hemisphere === 'N' || hemisphere === 'S';
  if (isLatitude(first) === isLatitude(second)) return undefined;
  const [lat, lon] = isLatitude(first) ? [first, second] : [second, first];
  const isWest = lon.hemisphere === 'W' || (lon.hemisphere === 'O' && O_IS_WEST.includes(lang));
  return onEarth(lat.hemisphere === 'S' ? -lat.value : lat.value, isWest ? -lon.value : lon.value);
}

/** A comma or a space may also be inside an angle, so each is tried as the middle. */
function readPair(text: string, lang: string): Point | undefined {
  const pair = withPlainMarks(text)
    .toUpperCase()
    .replace(/^[([] ?|[ ,;]*[)\]]?$/g, '');
  if (pair.length > MAX_PAIR_LENGTH || HOUSE_NUMBERS.test(pair)) return undefined;
  for (const { index, 0: separator } of pair.matchAll(
    / ?[,;/|] ?| |(?<=[NSEWO])(?=\d)|(?<=[\d'"°])(?=[NSEWO])/g,
  )) {
    const [first, second] = [pair.slice(0, index), pair.slice(index + separator.length)].map(readAngle);
    const point = first && second && pointOf(first, second, separator, lang);
    if (point) return point;
  }
  return undefined;
}

/** The position that a whole search text spells: as two angles, with their names, or as a link to a map. */
export function readPosition(text: string, lang: string): Point | undefined {
  if (!/\d/.test(text)) return undefined;
  const isLink = /^(geo|https?):/i.test(text);
  const linked = (isLink ? IN_LINKS : FROM_LINKS).map((pattern) => pattern.exec(text)).find(Boolean);
  if (linked) return onEarth(Number(linked[1]), Number(linked[2]));
  if (isLink) return undefined;
  const [lat, lon] = [LATITUDE, LONGITUDE].map((pattern) => pattern.exec(text)?.[1]);
  return lat && lon ? onEarth(toNumber(lat), toNumber(lon)) : readPair(text, lang);
}
