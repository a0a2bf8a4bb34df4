import type { Clock } from "../../../lib/service/service.ts";

/**
 * Rising ids that follow the time in microseconds. The time keeps them above those that an earlier holder gave to
 * transient entries, of which storage knows nothing.
 */
export class IdSequence {
  readonly #clock: Clock;
  #last = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Returns the first of so many consecutive ids. */
  take(count = 1): number {
    const first = Math.max(this.#last + 1, this.#clock.now() * 1000);
    this.#last = first + count - 1;
    return first;
  }

  skipPast(id: number): void {
    this.#last = Math.max(this.#last, id);
  }
}

const THREE_DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, "0"));

/** Writing out a number of this size is slow, and most ids share their millisecond with the one before. */
let last = { ms: 0, digits: "" };

/** A message's public id is about its time in nanoseconds, made unique by the shard in the last three digits. */
export function stampOf(id: number, shard: number): { id: string; receiveTimeMs: number } {
  const ms = Math.floor(id / 1000);
  if (ms !== last.ms) last = { ms, digits: String(ms) };
  return { id: `${last.digits}${THREE_DIGITS[id - ms * 1000]}${THREE_DIGITS[shard]}`, receiveTimeMs: ms };
}
