import { useEffect, useState } from "preact/hooks";
import { ApiError } from "../api/http.ts";
import { Cell } from "./cell.ts";

export const OFTEN_MS = 2_000;
export const SELDOM_MS = 10_000;
export const NEVER = Number.POSITIVE_INFINITY;

/** A broker that is slow to answer is asked less often: one reader takes at most one part in this many of its time. */
const REST_FACTOR = 5;
const LONGEST_REST_MS = 15_000;

/** With both, the data is from before the error. With neither, it is still loading. */
export interface Resource<T> {
  readonly data?: T | undefined;
  readonly error?: Error | undefined;
}

const revision = new Cell(0);
document.addEventListener("visibilitychange", () => document.hidden || refreshAll());

/** Reads all that is on the screen again, as after a change. */
export function refreshAll(): void {
  revision.value++;
}

/**
 * Loads now, and again at intervals while the tab is in view. When `inputs` change, it begins afresh.
 * When `cue` does, it loads at once but goes on showing what it has.
 */
export function useResource<T>(
  load: (earlier: T | undefined) => Promise<T>,
  inputs: readonly unknown[],
  everyMs = OFTEN_MS,
  cue?: string | number,
): Resource<T> {
  const key = JSON.stringify(inputs);
  const [state, setState] = useState<Resource<T> & { key?: string }>({});
  const current = state.key === key ? state : {};

  useEffect(() => {
    let { data } = current;
    let timer: number | undefined;
    let latest = 0;
    async function read(): Promise<void> {
      const [turn, beganMs] = [++latest, performance.now()];
      clearTimeout(timer);
      const outcome: Resource<T> = await load(data).then(
        (fresh) => ({ data: fresh }),
        (error: Error) => ({ data: isGone(error) ? undefined : data, error }),
      );
      if (turn !== latest) return;
      data = outcome.data;
      setState({ key, ...outcome });
      const restMs = Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - beganMs));
      if (everyMs !== NEVER) timer = window.setTimeout(() => document.hidden || read(), Math.max(everyMs, restMs));
    }
    void read();
    const unwatch = revision.watch(read);
    return () => {
      latest++;
      clearTimeout(timer);
      unwatch();
    };
  }, [key, everyMs, cue]);

  return current;
}

export function isGone(error: Error | undefined): boolean {
  return error instanceof ApiError && error.status === 404;
}
