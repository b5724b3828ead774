import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Repeats a check until it neither throws nor returns false, and gives its value.
 *
 * @example
 * await eventually(async () => expect(await balance()).toBe(100));
 */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 90_000): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      const value = await check();
      if (value !== false) return value;
      throw new Error(`Still false after ${timeoutMs} ms: ${check}`);
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(40);
  }
}
