import { Periodic } from "../../../lib/async/periodic.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { ReadTotalsResponse } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import type { Clock, Log } from "../../../lib/service/service.ts";
import type { Census } from "../census.ts";
import { sumTotals } from "./totals.ts";
import type { SampleView } from "./views.ts";

const INTERVAL_MS = 2_000;
const KEPT_MS = 15 * 60_000;
/** Counting visits every queue, so a large broker is sampled less often: it costs at most one part in this many. */
const REST_FACTOR = 100;
const LONGEST_REST_MS = 15_000;

interface Parts {
  readonly census: Census;
  readonly clock: Clock;
  readonly log: Log;
}

interface Reading {
  /** By a clock that never jumps. */
  readonly atMs: number;
  readonly byReplica: ReadonlyMap<string, ReadTotalsResponse>;
}

/** The recent rates and backlog, so that whoever opens the console sees what has led up to now. */
export class History {
  readonly #parts: Parts;
  readonly #sampling: Periodic;
  #samples: { readonly atMs: number; readonly view: SampleView }[] = [];
  #last: Reading | undefined;
  #restUntilMs = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
    const note = (error: unknown): void => parts.log.debug(`could not sample the totals: ${messageOf(error)}`);
    this.#sampling = new Periodic(INTERVAL_MS, () => this.#sample(), note);
  }

  start(): void {
    this.#sampling.start();
    this.#sampling.wake();
  }

  /** Does not wait for a sample, which may be waiting for a replica that has stalled. */
  stop(): void {
    void this.#sampling.stop();
  }

  /** Oldest first. */
  since(timeMs: number): SampleView[] {
    return this.#samples.map(({ view }) => view).filter(({ time }) => Date.parse(time) > timeMs);
  }

  async #sample(): Promise<void> {
    const beganMs = performance.now();
    if (beganMs < this.#restUntilMs) return;
    const { answers } = await this.#parts.census.take((dispatch) => dispatch.readTotals({}));
    const [earlier, later] = [this.#last, { atMs: performance.now(), byReplica: answers }];
    this.#last = later;
    this.#restUntilMs = beganMs + Math.min(LONGEST_REST_MS, (later.atMs - beganMs) * REST_FACTOR);
    if (earlier === undefined) return;
    const { entries, bytes, linked } = sumTotals([...answers.values()]);
    const view = {
      time: new Date(this.#parts.clock.now()).toISOString(),
      publishedPerSecond: rateOf("published", earlier, later),
      deliveredPerSecond: rateOf("delivered", earlier, later),
      deadLetteredPerSecond: rateOf("deadLettered", earlier, later),
      entries,
      bytes,
      linked,
    };
    this.#samples = [...this.#samples.filter(({ atMs }) => atMs > later.atMs - KEPT_MS), { atMs: later.atMs, view }];
  }
}

/** Replica by replica, so that one which comes, goes or starts again makes no spike. */
function rateOf(counter: "published" | "delivered" | "deadLettered", earlier: Reading, later: Reading): number {
  let growth = 0;
  for (const [id, totals] of later.byReplica) {
    growth += Math.max(0, totals[counter] - (earlier.byReplica.get(id) ?? totals)[counter]);
  }
  return Math.round((100_000 * growth) / (later.atMs - earlier.atMs)) / 100;
}
