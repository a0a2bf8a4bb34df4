import { Periodic } from "../../lib/async/periodic.ts";
import { pause, retry } from "../../lib/async/retry.ts";
import { isRetryable, messageOf } from "../../lib/errors/broker-error.ts";
import type { Log } from "../../lib/service/service.ts";
import { GROUP_SIZE, inGroups } from "./in-groups.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { LiveStore } from "./live/live-store.ts";

const SWEEP_INTERVAL_MS = 200;
const REST_AFTER_FAILURE_MS = 2000;

/** How long a gap between sweeps must be to count as an outage: more than a hiccup, less than makes a link lapse. */
export function outageThresholdMs(linkRenewalMs: number): number {
  return Math.min(Math.max(linkRenewalMs, 1000), 5000);
}

export interface SweeperParts {
  readonly store: LiveStore;
  readonly lifecycle: Lifecycle;
  readonly log: Log;
  readonly stopping: AbortSignal;
  /** Called when the live store has begun a new era. */
  requestRepair(): void;
}

/** Ends the sessions that are past a deadline. Every replica sweeps, and the user's lock settles who acts. */
export class Sweeper {
  readonly #parts: SweeperParts;
  readonly #periodic: Periodic;
  #era: number | undefined;
  #expiring: Promise<void> | undefined;

  constructor(parts: SweeperParts) {
    this.#parts = parts;
    this.#periodic = new Periodic(
      SWEEP_INTERVAL_MS,
      () => this.#sweep(),
      (error) => {
        // The store reports its own outages.
        if (!isRetryable(error)) parts.log.error({ err: error }, "could not sweep the sessions");
      },
    );
  }

  /** Waits until the live store answers. */
  async start(): Promise<void> {
    const { store, stopping } = this.#parts;
    this.#era = (await retry(() => store.sweep(1), { signal: stopping })).era;
    if (!stopping.aborted) this.#periodic.start();
  }

  async stop(): Promise<void> {
    await this.#periodic.stop();
    await this.#expiring;
  }

  async #sweep(): Promise<void> {
    const { era, due } = await this.#parts.store.sweep(GROUP_SIZE);
    if (era !== this.#era) this.#parts.requestRepair();
    this.#era = era;
    // Not awaited: an ending can wait seconds for dispatch, and a gap between sweeps would pass for an outage.
    if (due.length > 0) this.#expiring ??= this.#expire(due);
  }

  async #expire(names: string[]): Promise<void> {
    const { lifecycle, log, stopping } = this.#parts;
    try {
      await inGroups(names, (name) => lifecycle.expire(name));
    } catch (error) {
      if (!stopping.aborted) log.warn(`could not end the sessions that are due: ${messageOf(error)}`);
      await pause(REST_AFTER_FAILURE_MS, stopping);
    }
    this.#expiring = undefined;
    this.#periodic.wake();
  }
}
