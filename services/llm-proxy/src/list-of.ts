import { compiled } from '@mana/shared-hono';
import { z } from 'zod';

/**
 * A list of `min` to `max` entries that is read only up to its first wrong one. A large body can hold millions
 * of faults, and describing them all would stall the process.
 */
export function listOf<Item extends z.ZodType>(
  item: Item,
  max: number,
  min = 1,
): z.ZodType<z.output<Item>[]> {
  return z.preprocess((value) => {
    if (!Array.isArray(value) || value.length > max) return value;
    // Nothing follows the last entry, so the many lists of one are read only once.
    const wrong = value.findIndex(
      (entry, index) => index < value.length - 1 && !z.validate(compiled(item), entry),
    );
    return wrong < 0 ? value : value.slice(0, wrong + 1);
  }, z.array(item).min(min).max(max));
}
