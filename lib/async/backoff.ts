export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

const QUICK_BACKOFF: Backoff = { firstMs: 10, maxMs: 250 };

/** Doubles with each failure. The jitter keeps callers that failed together from returning together. */
export function backoffMs(failures: number, { firstMs, maxMs }: Backoff = QUICK_BACKOFF): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}
