import { deferred } from "../async/deferred.ts";

const LIMIT_MS = 10_000;

/** Stops waiting for a plugin that does not answer, which would otherwise hold up a login or a change of level. */
export async function withinLimit<T>(task: () => T | Promise<T>, limitMs = LIMIT_MS): Promise<T> {
  const overdue = deferred<never>();
  const timer = setTimeout(() => overdue.reject(new Error(`it took more than ${limitMs / 1000} seconds`)), limitMs);
  try {
    return await Promise.race([task(), overdue.promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** For a hook that nobody can wait for at all. Its promise would pass for a yes. */
export function synchronous<T>(result: T): T {
  if (result instanceof Promise) throw new TypeError("it must answer at once, and not with a promise");
  return result;
}
