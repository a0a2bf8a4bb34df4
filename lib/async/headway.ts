/** The least that must arrive within each timeout. */
const MIN_BYTES = 1024;

export interface Inflow {
  /** Something has begun to arrive, and its end is still to come. */
  isMidway(): boolean;
  /** It is the reader who holds things up. */
  isPaused(): boolean;
  stalled(reason: string): void;
}

/**
 * Tells a frame that trickles in from a large one on a thin link. It looks only once in each timeout, so that an arrival
 * costs next to nothing, and so notices within two.
 */
export class Headway {
  readonly #timeoutMs: number;
  readonly #inflow: Inflow;
  #timer: NodeJS.Timeout | undefined;
  #bytes = 0;
  #wasPaused = false;
  #stopped = false;

  constructor(timeoutMs: number, inflow: Inflow) {
    this.#timeoutMs = timeoutMs;
    this.#inflow = inflow;
  }

  arrived(bytes: number): void {
    this.#bytes += bytes;
    if (!this.#stopped) this.#timer ??= setTimeout(() => this.#look(), this.#timeoutMs).unref();
  }

  /** A whole frame is headway, however small it is. */
  completed(): void {
    this.#bytes += MIN_BYTES;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  #look(): void {
    const isPaused = this.#inflow.isPaused();
    // A reader that was paused at the last look may have resumed only a moment ago.
    const isSlow = this.#bytes < MIN_BYTES && !isPaused && !this.#wasPaused;
    this.#bytes = 0;
    this.#wasPaused = isPaused;
    if (!this.#inflow.isMidway()) this.#timer = undefined;
    else if (!isSlow) this.#timer?.refresh();
    else this.#inflow.stalled(`less than ${MIN_BYTES} bytes of the request arrived in ${this.#timeoutMs} ms`);
  }
}
