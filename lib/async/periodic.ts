/** Runs a task at an interval and on demand, never twice at once. */
export class Periodic {
  readonly #intervalMs: number;
  readonly #task: () => Promise<void>;
  readonly #onError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #wanted = false;

  constructor(intervalMs: number, task: () => Promise<void>, onError: (error: unknown) => void) {
    this.#intervalMs = intervalMs;
    this.#task = task;
    this.#onError = onError;
  }

  /** The first run comes after one interval. */
  start(): void {
    this.#timer ??= setInterval(() => this.#running ?? this.wake(), this.#intervalMs);
  }

  /** Runs the task now, or once more after the run that is under way. Does nothing unless started. */
  wake(): void {
    if (this.#timer === undefined) return;
    this.#wanted = true;
    this.#running ??= this.#run();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#wanted = false;
    await this.#running;
  }

  async #run(): Promise<void> {
    while (this.#wanted) {
      this.#wanted = false;
      await this.#task().catch(this.#onError);
    }
    this.#running = undefined;
  }
}
