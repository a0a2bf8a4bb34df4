import { within } from "../../lib/async/within.ts";
import { isRetryable, messageOf } from "../../lib/errors/broker-error.ts";

/** For how long an answer waits for a part of itself. */
export const PATIENCE_MS = 3_000;

/** A part of an answer that could not be had. */
export interface Missing {
  readonly what: string;
  readonly reason: string;
}

export interface Gathered<T> {
  readonly value: T | undefined;
  readonly missing: Missing[];
}

/** Does without an answer that is late, or whose source is away. */
export async function ifReachable<T>(what: string, answer: Promise<T>): Promise<Gathered<T>> {
  try {
    return { value: await within(PATIENCE_MS, answer), missing: [] };
  } catch (error) {
    if (!isRetryable(error)) throw error;
    return { value: undefined, missing: [{ what, reason: messageOf(error) }] };
  }
}
