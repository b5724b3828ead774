import { checkInput, compiled } from '@mana/shared-hono';
import { z } from 'zod';

/**
 * A list of `min` to `max` entries that is read only up to its first wrong one, and of which only that one is
 * described. A large body can hold millions of faults, and describing them all would stall the process.
 */
export function listOf<Item extends z.ZodType>(
  item: Item,
  max: number,
  min = 1,
): z.ZodType<z.output<Item>[]> {
  return z.preprocess((value, context) => {
    // The many lists of one are read only once.
    if (!Array.isArray(value) || value.length === 1 || value.length > max) return value;
    const fast = compiled(item);
    const wrong = value.findIndex((entry) => !z.validate(fast, entry));
    if (wrong < 0) return value;
    for (const issue of checkInput(item, value[wrong]).error?.issues ?? []) {
      context.addIssue({ ...issue, path: [wrong, ...issue.path] });
    }
    return value;
  }, z.array(item).min(min).max(max));
}
