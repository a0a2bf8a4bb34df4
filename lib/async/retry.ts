import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { isRetryable } from "../errors/broker-error.ts";
import { backoffMs } from "./backoff.ts";

export { type Backoff, backoffMs } from "./backoff.ts";

export interface Patience {
  /** No attempt starts after this long. Absent means no limit. */
  readonly forMs?: number;
  /** No further attempt starts once this has fired. */
  readonly signal?: AbortSignal;
  /** Narrows which errors are worth another attempt. */
  readonly unless?: (error: unknown) => boolean;
}

/** Repeats an attempt while it fails with a retryable error. When patience ends, that error is thrown. */
export async function retry<T>(attempt: () => Promise<T>, patience: Patience): Promise<T> {
  const { forMs = Infinity, signal, unless } = patience;
  const deadline = performance.now() + forMs;
  for (let failures = 1; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isRetryable(error) || unless?.(error) || performance.now() >= deadline) throw error;
      await pause(backoffMs(failures), signal);
      if (signal?.aborted) throw error;
    }
  }
}

/** Waits, but no longer than until the signal fires. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  // Any number of callers may wait on one signal, which Node would report as a leak.
  if (signal !== undefined) setMaxListeners(0, signal);
  await sleep(ms, undefined, { signal }).catch(() => {});
}
