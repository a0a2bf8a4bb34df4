import type { Bus } from "../bus/bus.ts";
import { PROBLEM_LOGGED } from "../bus/subjects.ts";
import { PROCESS_METRICS } from "../telemetry/catalog.ts";
import { readable } from "./log.ts";

const MAX_TEXT_LENGTH = 2_000;

/** Passes the warnings and errors of this process's log on to the admin service. */
export class Problems {
  #bus: Bus | undefined;
  #reporting = false;

  reportTo(bus: Bus): void {
    this.#bus = bus;
  }

  /** Takes a line of the log, as JSON. */
  notice(line: string): void {
    const level = /^\{"level":"(warn|error|fatal)"/.exec(line)?.[1];
    // A bus that cannot publish may log that.
    if (level === undefined || this.#reporting) return;
    PROCESS_METRICS.problems.add(1, level === "warn" ? "warn" : "error");
    const [text = ""] = readable(line).slice(0, MAX_TEXT_LENGTH).split("\n");
    this.#reporting = true;
    this.#bus?.publish(PROBLEM_LOGGED, { error: level !== "warn", text });
    this.#reporting = false;
  }
}
