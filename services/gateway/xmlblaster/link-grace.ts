import type { Callback } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { LONG_OR_NEVER } from "../../../lib/xmlblaster/elements.ts";

export const PING_TIMEOUT_MS = 60_000;

const NEVER = -1;

/**
 * The link grace while a gateway serves the callback. That gateway ends the session itself when the retries are used
 * up, so this only runs out if it has died or been stopped, which is not the client's fault.
 */
export function graceWhileServed({ none, retries, delayMs }: Callback, durable: boolean, restartMs: number): number {
  if (none || durable || retries < 0) return NEVER;
  return Math.min(retries * (delayMs + PING_TIMEOUT_MS) + restartMs, LONG_OR_NEVER.max);
}

/** The link grace once the client's own connection has dropped: as long as its retries would have taken. */
export function graceAfterDrop({ retries, delayMs }: Callback): number {
  return retries < 0 ? NEVER : Math.min(retries * delayMs, LONG_OR_NEVER.max);
}
