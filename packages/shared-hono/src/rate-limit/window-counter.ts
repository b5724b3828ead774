export interface Count {
  /** Uses of the key in its window, this one included. */
  uses: number;
  msLeft: number;
}

interface Window {
  uses: number;
  endsAt: number;
}

/**
 * Counts uses in this process, in a window that starts with a key's first. It keeps no timer: windows are filed by
 * the period in which they began, and a period's are dropped together once none of them can still be open.
 */
export function windowCounter(
  windowMs: number,
  clock = (): number => performance.now(),
): (key: string) => Count {
  let current = new Map<string, Window>();
  let previous = new Map<string, Window>();
  let periodEndsAt = clock() + windowMs;

  return (key) => {
    // Whole milliseconds, or rounding could leave a new window a hair longer than it is.
    const now = Math.floor(clock());
    if (now >= periodEndsAt) {
      [previous, current] = [current, new Map()];
      periodEndsAt = now + windowMs;
    }
    let window = current.get(key) ?? previous.get(key);
    if (window === undefined || window.endsAt <= now) {
      window = { uses: 0, endsAt: now + windowMs };
      current.set(key, window);
    }
    return { uses: ++window.uses, msLeft: window.endsAt - now };
  };
}
