import { BrokerError } from "../errors/broker-error.ts";

/** No evaluation gets more. A step stands for a few nanoseconds of work. */
export const MAX_STEPS = 5_000_000;

/** Counted repeats are written out when they are compiled, so `(a{1000}){1000}` would take a million parts. */
const MAX_PARTS = 20_000;

const OVERRUNS_BEFORE_PROBATION = 3;
const PROBATION_MS = 10_000;
/** Enough for small inputs, so that a few outsized messages do not cost a subscriber the ordinary ones. */
const PROBATION_STEPS = 20_000;

/**
 * Counts the work of one compiled query, which shares its thread with everyone else's messages. It counts steps and
 * not time, so that a busy machine gives the same answers as an idle one.
 */
export class Budget {
  readonly #what: string;
  #parts = 0;
  #left = 0;
  #overruns = 0;
  #forgivenAt = 0;

  constructor(what: string) {
    this.#what = what;
  }

  /** Accounts for one compiled part of a regular expression or a LIKE pattern. */
  addPart(): void {
    if (++this.#parts <= MAX_PARTS) return;
    const fault = `with their repeats written out, its patterns have more than ${MAX_PARTS} parts`;
    throw new BrokerError("user.query.invalid", `${this.#what} is too large: ${fault}`);
  }

  /** Begins an evaluation. */
  refill(steps: number): void {
    if (this.#overruns > 0 && performance.now() >= this.#forgivenAt) this.#overruns = 0;
    this.#left = Math.min(steps, this.#onProbation ? PROBATION_STEPS : MAX_STEPS);
  }

  spend(steps: number): void {
    this.#left -= steps;
    if (this.#left < 0) this.exceed();
  }

  /** Guards work that is done once for all queries, and so is charged to none. */
  require(steps: number): void {
    if (steps > this.#left) this.exceed();
  }

  exceed(reason = "it needs more work than one evaluation may take"): never {
    const note = this.#onProbation ? "; after repeated failures it is held to small inputs for some seconds" : "";
    if (!this.#onProbation) {
      this.#overruns++;
      this.#forgivenAt = performance.now() + PROBATION_MS;
    }
    throw new BrokerError("user.query.tooCostly", `${this.#what} is too costly: ${reason}${note}`);
  }

  get #onProbation(): boolean {
    return this.#overruns >= OVERRUNS_BEFORE_PROBATION;
  }
}
