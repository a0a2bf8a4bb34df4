/** A shorter time would show little but the cost of asking. */
const LEAST_SPAN_MS = 1_000;

/** The share of a core that this process has used lately: between the last readings that were far enough apart. */
export class CpuMeter {
  #last = { atMs: 0, usedMs: 0 };
  #percent = 0;

  read(): number {
    const atMs = performance.now();
    if (atMs - this.#last.atMs < LEAST_SPAN_MS) return this.#percent;
    const { user, system } = process.cpuUsage();
    const usedMs = (user + system) / 1000;
    this.#percent = Math.round((1000 * (usedMs - this.#last.usedMs)) / (atMs - this.#last.atMs)) / 10;
    this.#last = { atMs, usedMs };
    return this.#percent;
  }
}
