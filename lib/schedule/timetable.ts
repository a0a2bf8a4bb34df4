import { Cron } from "croner";

/** The moments that the five fields of a cron line name in a time zone. Times are in milliseconds since 1970. */
export class Timetable {
  readonly #cron: Cron;

  constructor(times: string, timeZone: string) {
    this.#cron = new Cron(times, { timezone: timeZone, paused: true });
  }

  /** The first that is later than this. `Infinity` if there is none. */
  next(afterMs: number): number {
    return this.#cron.nextRun(new Date(afterMs))?.getTime() ?? Infinity;
  }

  /** The last that is not later than this. `-Infinity` if there is none. */
  previous(atMs: number): number {
    return this.#cron.previousRuns(1, new Date(atMs + 1000))[0]?.getTime() ?? -Infinity;
  }
}
