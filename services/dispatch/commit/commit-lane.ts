import { setImmediate as nextTurn } from "node:timers/promises";
import { deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Booking, Committer } from "./committer.ts";
import { type Flight, Posting, type Room } from "./posting.ts";

/** Consecutive steps of one kind share a commit. Steps of different kinds never do, so each sees the other's effect. */
type Kind = "publish" | "subscribe" | "unsubscribe" | "destroy" | "alone";

/** Each attempt that a mailbox turns down leaves the next less to offer, so few are ever needed. */
const MAX_ATTEMPTS = 20;

interface Step {
  readonly kind: Kind;
  /** Returns what to call once the commit has succeeded. */
  stage(posting: Posting): Promise<() => void>;
  fail(error: unknown): void;
}

/**
 * The one order in which this replica changes its topics. One commit is written at a time, and the next takes
 * whatever gathered meanwhile. Between ordinary publishes, the next is made ready while Postgres is busy with the last.
 */
export class CommitLane {
  readonly #committer: Committer;
  readonly #steps: Step[] = [];
  /** The newest that is not done. */
  #flight: Flight | undefined;
  #running = false;

  constructor(committer: Committer) {
    this.#committer = committer;
  }

  /**
   * Resolves with what `stage` returned, after the commit. If `stage` fails, it must have added nothing. It is run again
   * if a mailbox turns the posting down.
   */
  run<T>(kind: Kind, stage: (posting: Posting) => T | Promise<T>): Promise<T> {
    const { promise, resolve, reject } = deferred<T>();
    this.#steps.push({
      kind,
      fail: reject,
      stage: async (posting) => {
        const result = await stage(posting);
        return () => resolve(result);
      },
    });
    if (!this.#running) void this.#work();
    return promise;
  }

  /** Resolves once every step so far has had all its effects. */
  drained(): Promise<void> {
    return this.run("alone", () => this.#committer.aftermath);
  }

  async #work(): Promise<void> {
    this.#running = true;
    for (let first = this.#steps[0]; first !== undefined; first = this.#steps[0]) {
      if (first.kind !== "publish" || !this.#flight?.posting.followable) await this.#flight?.done;
      const ahead = this.#flight;
      await this.#launch(first.kind, ahead);
      await ahead?.done;
    }
    this.#running = false;
  }

  /** Returns once the steps at the front have failed or are in flight. */
  async #launch(kind: Kind, ahead: Flight | undefined): Promise<void> {
    const rooms = new Map<string, Room>();
    const begunAt = performance.now();
    let candidates = this.#steps;
    for (let attempt = 1; candidates.length > 0; attempt++) {
      const posting = new Posting(rooms, begunAt, ahead);
      posting.followable = kind === "publish";
      const staged = await stageSteps(posting, kind, candidates);
      // What no longer fits keeps its place at the front.
      if (candidates !== this.#steps) this.#steps.unshift(...candidates);
      candidates = [...staged.keys()];
      try {
        posting.seal();
        const outcome = await this.#committer.book(posting);
        if ("booking" in outcome) {
          const written = this.#write(outcome.booking, ahead);
          this.#flight = { posting, written, done: this.#land(outcome.booking, written, staged) };
          return;
        }
        posting.abandoned = true;
        for (const [key, room] of outcome.rooms) rooms.set(key, room);
        if (attempt === MAX_ATTEMPTS) throw unavailable("the receivers keep changing");
      } catch (error) {
        posting.abandoned = true;
        for (const step of candidates) step.fail(error);
        return;
      }
    }
  }

  async #write(booking: Booking, ahead: Flight | undefined): Promise<void> {
    await ahead?.written.catch(() => {
      void this.#committer.cancel(booking);
      throw unavailable("the commit before this one has failed");
    });
    await this.#committer.write(booking);
  }

  async #land(booking: Booking, written: Promise<void>, staged: ReadonlyMap<Step, () => void>): Promise<void> {
    const { posting } = booking;
    try {
      await written;
      // The next write is waiting, and goes out first.
      if (this.#flight?.posting !== posting) await nextTurn();
      await posting.ahead?.done;
      await this.#committer.conclude(booking);
      for (const succeed of staged.values()) succeed();
    } catch (error) {
      posting.abandoned = true;
      for (const step of staged.keys()) step.fail(error);
    }
    posting.ahead = undefined;
    if (this.#flight?.posting === posting) this.#flight = undefined;
  }
}

function unavailable(message: string): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", message);
}

/** Takes steps from the front of the list. Returns those that are staged, each with what to call on success. */
async function stageSteps(posting: Posting, kind: Kind, steps: Step[]): Promise<Map<Step, () => void>> {
  const staged = new Map<Step, () => void>();
  do {
    const step = steps.shift() as Step;
    await step.stage(posting).then((succeed) => staged.set(step, succeed), step.fail);
  } while (kind !== "alone" && steps[0]?.kind === kind && !posting.full);
  return staged;
}
