import { type Deferred, deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { CallbackLine } from "../xmlblaster/line.ts";

/** A Java client that has logged in again polls from two threads. Displacing one with the other would make both spin. */
const MAX_POLLS = 8;

export interface Handout {
  readonly method: "update" | "updateOneway";
  readonly id: string;
  readonly units: readonly Unit[];
}

interface Call extends Handout {
  readonly outcome: Deferred<void>;
  readonly timer: NodeJS.Timeout;
  fetched: boolean;
}

type Poll = (handout?: Handout) => void;

/** A callback whose client fetches each call with a long poll, and answers it with a further request. */
export class PolledLine implements CallbackLine {
  readonly maxUnits = Infinity;
  /** No single connection is the line, so it fails as a dialled one does: by not answering. */
  readonly closed: AbortSignal = new AbortController().signal;
  /** A successor counts on from here, so that a late answer is not taken for that to another call. */
  nextId = 0;
  readonly #timeoutMs: number;
  readonly #onRelease: () => void;
  /** Oldest first. */
  readonly #polls = new Set<Poll>();
  #call: Call | undefined;
  #lastHeardAt = performance.now();
  #state: "open" | "failed" | "released" = "open";

  constructor(timeoutMs: number, onRelease: () => void) {
    this.#timeoutMs = timeoutMs;
    this.#onRelease = onRelease;
  }

  /** False once the client has been silent for too long, or the session has let go. */
  get open(): boolean {
    return this.#state === "open";
  }

  update(_callbackSecret: string, units: Unit[]): Promise<void> {
    return this.#offer("update", units);
  }

  updateOneway(_callbackSecret: string, units: Unit[]): Promise<void> {
    return this.#offer("updateOneway", units);
  }

  async ping(): Promise<void> {
    const busy = this.#polls.size > 0 || this.#call?.fetched;
    if (this.open && (busy || performance.now() - this.#lastHeardAt < this.#timeoutMs)) return;
    throw this.#silence("poll");
  }

  release(): void {
    this.#state = "released";
    this.#settle(new BrokerError("communication.noConnection", "the line has been released"));
    this.endPolls();
    this.#onRelease();
  }

  /** Resolves with nothing if no call comes within the time. */
  poll(waitMs: number, gone: AbortSignal): Promise<Handout | undefined> {
    if (this.#state === "released" || gone.aborted) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const poll: Poll = (handout) => {
        this.#polls.delete(poll);
        this.#lastHeardAt = performance.now();
        clearTimeout(timer);
        gone.removeEventListener("abort", idle);
        resolve(handout);
      };
      const idle = (): void => poll();
      const timer = setTimeout(idle, waitMs);
      gone.addEventListener("abort", idle);
      this.#polls.add(poll);
      if (this.#polls.size > MAX_POLLS) [...this.#polls][0]?.();
      this.#handOut();
    });
  }

  /** An answer that comes too late, or twice, is ignored. */
  answer(id: string, error: BrokerError | undefined): void {
    this.#lastHeardAt = performance.now();
    if (this.#call?.fetched && this.#call.id === id) this.#settle(error);
  }

  endPolls(): void {
    for (const poll of this.#polls) poll();
  }

  #offer(method: Handout["method"], units: Unit[]): Promise<void> {
    if (!this.open) return Promise.reject(this.#silence("poll"));
    // Calls come one at a time, so whoever made an earlier one has given it up.
    this.#settle(new BrokerError("communication.noConnection", "a later update has taken its place"));
    const outcome = deferred();
    const timer = setTimeout(
      () => this.#settle(this.#silence(this.#call?.fetched ? "answer" : "poll")),
      this.#timeoutMs,
    );
    this.#call = { method, id: String(this.nextId++), units, outcome, timer, fetched: false };
    this.#handOut();
    return outcome.promise;
  }

  /** The newest poll is the one whose connection is the most likely to be alive. */
  #handOut(): void {
    const call = this.#call;
    const poll = [...this.#polls].at(-1);
    if (call === undefined || call.fetched || poll === undefined) return;
    call.fetched = true;
    call.timer.refresh();
    poll(call);
    if (call.method === "updateOneway") this.#settle(undefined);
  }

  #settle(error: BrokerError | undefined): void {
    clearTimeout(this.#call?.timer);
    if (error === undefined) this.#call?.outcome.resolve();
    else this.#call?.outcome.reject(error);
    this.#call = undefined;
  }

  /** The client's next poll then opens a new line, without waiting for the callback's `delay`. */
  #silence(missing: "poll" | "answer"): BrokerError {
    if (this.open) this.#state = "failed";
    this.endPolls();
    return new BrokerError("communication.timeout", `the client has sent no ${missing} for ${this.#timeoutMs} ms`);
  }
}
