import { deferred } from "../../../lib/async/deferred.ts";
import type { Committer } from "./committer.ts";
import { Posting } from "./posting.ts";

/** Consecutive steps of one kind share a commit. Steps of different kinds never do, so each sees the other's effect. */
type Kind = "publish" | "subscribe" | "unsubscribe" | "alone";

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

  /** Resolves with what `stage` returned, after the commit. If `stage` fails, it must have added nothing. */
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
    const posting = new Posting();
    const staged: { readonly step: Step; readonly succeed: () => void }[] = [];
    do {
      const step = this.#steps.shift() as Step;
      await step.stage(posting).then((succeed) => staged.push({ step, succeed }), step.fail);
    } while (kind !== "alone" && this.#steps[0]?.kind === kind && !posting.full);
    try {
      posting.seal();
      await this.#committer.commit(posting);
      for (const { succeed } of staged) succeed();
    } catch (error) {
      for (const { step } of staged) step.fail(error);
    }
  }
}
