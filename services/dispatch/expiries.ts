import type { Message } from "../../lib/generated/blastermq/v1/message.js";
import type { Entry } from "../../lib/queue/entry.ts";
import type { Queue } from "../../lib/queue/queue.ts";
import type { Clock } from "../../lib/service/service.ts";
import { marksOf } from "./marks.ts";

/** A purge looks at every key, so a long queue rests this much longer than the last one took. */
const REST_FACTOR = 20;

/** When a message leaves the history. */
export function expiryOf({ lifetimeMs = -1, receiveTimeMs }: Message): number {
  return lifetimeMs > 0 ? receiveTimeMs + lifetimeMs : Infinity;
}

/** When its queued copies are dropped. */
export function queuedExpiryOf(message: Message): number {
  return message.destroyOnExpiry ? expiryOf(message) : Infinity;
}

/** Knows when the next entry of one queue expires. */
export class Expiries {
  readonly #clock: Clock;
  #nextAt: number;
  #restUntil = 0;

  /** `unknown`: the queue has been loaded, and may have such entries. */
  constructor(clock: Clock, unknown: boolean) {
    this.#clock = clock;
    this.#nextAt = unknown ? 0 : Infinity;
  }

  get due(): boolean {
    return this.#nextAt <= this.#clock.now();
  }

  /** How soon a purge is worth making in the background. */
  get purgeInMs(): number {
    return Math.max(this.#nextAt, this.#restUntil) - this.#clock.now();
  }

  note({ flag }: Entry): void {
    this.#nextAt = Math.min(this.#nextAt, marksOf(flag).expiresAt);
  }

  async purge(queue: Queue): Promise<void> {
    if (!this.due) return;
    const now = this.#clock.now();
    this.#nextAt = Infinity;
    try {
      await queue.removeWhere((entry) => {
        const expired = marksOf(entry.flag).expiresAt <= now;
        if (!expired) this.note(entry);
        return expired;
      });
    } catch (error) {
      this.#nextAt = now;
      throw error;
    } finally {
      this.#restUntil = now + (this.#clock.now() - now) * REST_FACTOR;
    }
  }
}
