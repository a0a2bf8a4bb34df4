/** Node fires a longer timer at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** A timer that keeps the earliest of the times it is set to. It may ring early, and does not keep the process alive. */
export class Alarm {
  readonly #ring: () => void;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;
  #stopped = false;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  setWithin(delayMs: number): void {
    const dueAt = performance.now() + delayMs;
    if (dueAt >= this.#dueAt || this.#stopped) return;
    clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    const ring = (): void => {
      this.#dueAt = Infinity;
      this.#ring();
    };
    this.#timer = setTimeout(ring, Math.max(1, Math.min(delayMs, MAX_DELAY_MS))).unref();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }
}
