import { type Backoff, backoffMs, pause } from "../async/retry.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";

export interface Child {
  readonly pid?: number;
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

/** Resolves once the child is serving. `predecessor` is the one that it replaces. */
export type Launch<C extends Child> = (predecessor: C | undefined, signal: AbortSignal) => Promise<C>;

const RESTARTS: Backoff = { firstMs: 50, maxMs: 5_000 };

/** A child that ends sooner than this is failing, and each restart waits longer. */
const STEADY_MS = 10_000;

/** Keeps one child process running. */
export class Supervisor<C extends Child> {
  readonly #launch: Launch<C>;
  readonly #log: Log;
  readonly #onChange: () => void;
  readonly #stopping = new AbortController();
  #launching: Promise<C> | undefined;
  #latest: C | undefined;
  #alive = false;

  constructor(launch: Launch<C>, log: Log, onChange: () => void) {
    this.#launch = launch;
    this.#log = log;
    this.#onChange = onChange;
  }

  /** The child that was last seen serving. Only after `start`. */
  get latest(): C {
    return this.#latest as C;
  }

  /** Undefined between a child's death and its successor's being ready. */
  get pid(): number | undefined {
    return this.#alive ? this.latest.pid : undefined;
  }

  /** Fails if the first child does. Later ones are tried for ever. */
  async start(): Promise<void> {
    await this.#launchNext();
    void this.#keepRunning();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    const child = await this.#launching?.catch(() => undefined);
    await child?.stop();
  }

  async #launchNext(): Promise<void> {
    this.#launching = this.#launch(this.#latest, this.#stopping.signal);
    this.#latest = await this.#launching;
    this.#setAlive(true);
  }

  async #keepRunning(): Promise<void> {
    const { signal } = this.#stopping;
    for (let failures = 1; ; failures++) {
      if (this.#alive) {
        const since = performance.now();
        await this.latest.exited;
        if (signal.aborted) return;
        if (performance.now() - since >= STEADY_MS) failures = 1;
        this.#log.warn({ child: this.latest.pid }, "a process ended; starting another");
        this.#setAlive(false);
      }
      await pause(backoffMs(failures, RESTARTS), signal);
      if (signal.aborted) return;
      await this.#launchNext().catch((error) => {
        if (!signal.aborted) this.#log.warn({ reason: messageOf(error) }, "a process did not start; trying again");
      });
    }
  }

  #setAlive(alive: boolean): void {
    this.#alive = alive;
    this.#onChange();
  }
}
