import { deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Committer } from "./committer.ts";
import { Posting, type Room } from "./posting.ts";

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
 * The one order in which this replica changes its topics. One commit is under way at a time, and the next takes
 * whatever gathered meanwhile.
 */
export class CommitLane {
  readonly #committer: Committer;
  readonly #steps: Step[] = [];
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
    for (let first = this.#steps[0]; first !== undefined; first = this.#steps[0]) await this.#commitSteps(first.kind);
    this.#running = false;
  }

  async #commitSteps(kind: Kind): Promise<void> {
    const rooms = new Map<string, Room>();
    const begunAt = performance.now();
    let candidates = this.#steps;
    for (let attempt = 1; candidates.length > 0; attempt++) {
      const posting = new Posting(rooms, begunAt);
      const staged = await stageSteps(posting, kind, candidates);
      // What no longer fits keeps its place at the front.
      if (candidates !== this.#steps) this.#steps.unshift(...candidates);
      candidates = [...staged.keys()];
      try {
        posting.seal();
        const outcome = await this.#committer.commit(posting);
        if (outcome.committed) {
          for (const succeed of staged.values()) succeed();
          return;
        }
        for (const [key, room] of outcome.rooms) rooms.set(key, room);
        if (attempt === MAX_ATTEMPTS)
          throw new BrokerError("resource.temporaryUnavailable", "the receivers keep changing");
      } catch (error) {
        for (const step of candidates) step.fail(error);
        return;
      }
    }
  }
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
