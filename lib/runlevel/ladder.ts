import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Step } from "../plugin-list/entry.ts";
import { HALTED, type RunLevel } from "./run-level.ts";

/** Something that starts and stops with the run level. It logs its own failures. */
export interface Rung {
  readonly entry: { readonly id: string; readonly start: Step; readonly stop: Step };
  readonly state: "stopped" | "running" | "failed";
  start(): Promise<void>;
  stop(): Promise<void>;
}

/** Moves a run level one step at a time, and starts or stops what is due at each. Takes one call at a time. */
export class Ladder {
  readonly #level: RunLevel;
  readonly #rungs: () => Iterable<Rung>;

  constructor(level: RunLevel, rungs: () => Iterable<Rung>) {
    this.#level = level;
    this.#rungs = rungs;
  }

  /** A failure under `onFail` ends a descent where it is, and takes an ascent back to where it began. */
  async moveTo(target: number): Promise<void> {
    const origin = this.#level.current;
    try {
      if (target > origin) await this.#ascend(target);
      else await this.#descend(target, true);
    } catch (error) {
      if (target > origin) await this.#descend(origin, false);
      this.#level.move(this.#level.current, this.#level.current);
      throw error;
    }
  }

  /** Stops everything, whatever fails. */
  halt(): Promise<void> {
    return this.#descend(HALTED, false);
  }

  async #ascend(target: number): Promise<void> {
    for (let next = this.#level.current + 1; next <= target; next++) {
      // One that stops above its start level comes back as soon as the level is above that again.
      const due = this.#inSequence("start", ({ entry: { start, stop }, state }) =>
        start.level === next ? state !== "running" : state === "stopped" && start.level < next && stop.level < next,
      );
      try {
        for (const rung of due) await attempt(rung, "start", true);
      } catch (error) {
        for (const rung of due.reverse()) if (rung.state === "running") await attempt(rung, "stop", false);
        throw error;
      }
      this.#level.move(next, target);
    }
  }

  async #descend(target: number, mayAbort: boolean): Promise<void> {
    for (let next = this.#level.current - 1; next >= target; next--) {
      this.#level.move(next + 1, target);
      const due = this.#inSequence("stop", ({ entry, state }) => state === "running" && entry.stop.level >= next);
      for (const rung of due) await attempt(rung, "stop", mayAbort);
    }
    this.#level.move(target, target);
  }

  #inSequence(step: "start" | "stop", isDue: (rung: Rung) => boolean): Rung[] {
    return [...this.#rungs()].filter(isDue).sort((one, other) => one.entry[step].sequence - other.entry[step].sequence);
  }
}

async function attempt(rung: Rung, step: "start" | "stop", mayAbort: boolean): Promise<void> {
  try {
    await rung[step]();
  } catch (cause) {
    const { onFail } = rung.entry[step];
    if (onFail === undefined || !mayAbort) return;
    throw new BrokerError(onFail, `the plugin ${rung.entry.id} did not ${step}: ${messageOf(cause)}`, { cause });
  }
}
