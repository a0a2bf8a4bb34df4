import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const PRELOAD = new URL("./shifted-clock.js", import.meta.url);

/** The wall clock of all processes that are started with `env`. It keeps running; timers and Postgres are untouched. */
export class TestClock {
  readonly #file: string;

  constructor(folder: string) {
    this.#file = join(folder, "clock-offset");
  }

  get env(): Record<string, string> {
    return {
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --import=${PRELOAD.href}`,
      TEST_CLOCK_FILE: this.#file,
      // A jump of a day would end the test's transient sessions, unless a request happened to come before the sweep.
      BLASTERMQ_SESSION_TIMEOUT_MS: "0",
    };
  }

  async set(time: Date | string): Promise<void> {
    await writeFile(`${this.#file}.next`, `${new Date(time).getTime() - Date.now()}`);
    await rename(`${this.#file}.next`, this.#file);
    // A process keeps what it has read until the millisecond is over.
    await sleep(2);
  }
}
