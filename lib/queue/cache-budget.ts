/** Making room goes a good way past the limit, so that it is not needed again for the next entry. */
export const REFILL_LEVEL = 0.75;

export interface Cache {
  /** Gives up all its memory, in its queue's own time. */
  shed(): Promise<void>;
}

/** The memory that a process's CACHE queues share. Those that were read longest ago give way. */
export class CacheBudget {
  readonly #maxBytes: number;
  /** The bytes of each cache that has any, least recently read first. */
  readonly #caches = new Map<Cache, number>();
  #usedBytes = 0;
  #relieving: Promise<void> | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get usedBytes(): number {
    return this.#usedBytes;
  }

  record(cache: Cache, bytes: number): void {
    this.#usedBytes += bytes - (this.#caches.get(cache) ?? 0);
    if (bytes === 0) this.#caches.delete(cache);
    else this.#caches.set(cache, bytes);
  }

  touch(cache: Cache): void {
    const bytes = this.#caches.get(cache);
    if (bytes !== undefined && this.#caches.delete(cache)) this.#caches.set(cache, bytes);
  }

  /** Resolves once the caches are within the budget. It waits for their queues, so none may wait for it in its turn. */
  relieve(): Promise<void> | undefined {
    if (this.#usedBytes <= this.#maxBytes) return undefined;
    this.#relieving ??= this.#shedOldest().finally(() => {
      this.#relieving = undefined;
    });
    return this.#relieving;
  }

  async #shedOldest(): Promise<void> {
    const shedding: Promise<void>[] = [];
    let excess = this.#usedBytes - this.#maxBytes * REFILL_LEVEL;
    for (const [cache, bytes] of this.#caches) {
      if (excess <= 0) break;
      excess -= bytes;
      shedding.push(cache.shed());
    }
    // A cache that cannot write has lost its owner, and is about to be closed.
    await Promise.allSettled(shedding);
  }
}
