/** What a refusal says of an output limit that might pass. */
export interface OutputRoom {
  /** The highest limit that the provider takes. */
  most?: number;
  /** By how many tokens the prompt and the limit together were too many. */
  excess?: number;
}

const MOST =
  /(?:^max_tokens: \d+ > |_tokens`? must be less than or equal to `?|supports at most |can only afford )([\d,]*\d)/;
const LIMIT = /(?:\bLimit|maximum context length is) ([\d,]*\d)/;
const ASKED = /\brequested (?:about )?([\d,]*\d)(?![\d,]| output)/i;
const NAMES_THE_LIMIT = /\bmax_(\w+_)?tokens\b|\boutput tokens\b/;
const TOO_HIGH = /too large|greater than|less than|exceed|must be <=|maximum context|valid range/i;

const figure = (pattern: RegExp, text: string): number =>
  Number(pattern.exec(text)?.[1]?.replaceAll(',', ''));

/** Undefined where the words give no hope for a lower limit. */
export function outputRoomOf(text: string): OutputRoom | undefined {
  const most = figure(MOST, text);
  if (most >= 0) return { most };
  const excess = figure(ASKED, text) - figure(LIMIT, text);
  if (excess > 0) return { excess };
  return NAMES_THE_LIMIT.test(text) && TOO_HIGH.test(text) ? {} : undefined;
}
