import { type Deferred, deferred } from "../async/deferred.ts";
import { type Notification, type NotificationFilter, passes } from "./notification.ts";

const MAX_WAITING = 1_000;

/** In the place of notifications that a reader was too slow for. */
export interface Skipped {
  readonly skipped: number;
}

/** What waits for one reader of the live notifications. When it is full, the least severe give way, oldest first. */
export class Watcher {
  readonly #filter: NotificationFilter;
  readonly #waiting: Notification[] = [];
  #skipped = 0;
  #arrival: Deferred<void> | undefined;
  #closed = false;

  constructor(filter: NotificationFilter) {
    this.#filter = filter;
  }

  offer(notification: Notification): void {
    if (!passes(notification, this.#filter)) return;
    if (this.#waiting.push(notification) > MAX_WAITING) {
      const mildest = this.#waiting.reduce((most, { severity }) => Math.max(most, severity), 0);
      this.#waiting.splice(
        this.#waiting.findIndex(({ severity }) => severity === mildest),
        1,
      );
      this.#skipped++;
    }
    this.#arrival?.resolve();
  }

  close(): void {
    this.#closed = true;
    this.#arrival?.resolve();
  }

  /** Undefined once it is closed. */
  async next(): Promise<Notification | Skipped | undefined> {
    while (!this.#closed && this.#waiting.length === 0) {
      this.#arrival = deferred();
      await this.#arrival.promise;
    }
    if (this.#closed) return undefined;
    const skipped = this.#skipped;
    this.#skipped = 0;
    return skipped > 0 ? { skipped } : this.#waiting.shift();
  }
}
