import { deferred } from "../async/deferred.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";

export interface Part {
  start(): Promise<unknown>;
  /** Safe after a start that failed or is still waiting. */
  stop(): Promise<void>;
}

export interface StopLimits {
  readonly partMs: number;
  readonly totalMs: number;
  /** What a part still gets once the total is spent. */
  readonly leastMs: number;
}

/** Kubernetes kills a pod 30 seconds after asking it to stop. */
const STOP_LIMITS: StopLimits = { partMs: 10_000, totalMs: 25_000, leastMs: 500 };

/** The parts that a process has started, which it stops in reverse order whenever and however it ends. */
export class Lifetime {
  readonly #log: Log;
  readonly #limits: StopLimits;
  readonly #stops: { name: string; stop: () => void | Promise<void> }[] = [];
  readonly #ending = new AbortController();
  readonly #ended = deferred();
  #failure: unknown;

  constructor(log: Log, limits = STOP_LIMITS) {
    this.#log = log;
    this.#limits = limits;
  }

  /** Fires when the process begins to stop. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** Launches, waits for the end, and stops everything. Rejects with the first failure. */
  async run(launch: () => Promise<void>): Promise<void> {
    launch().catch((error) => this.end(error));
    await this.#ended.promise;
    const deadline = performance.now() + this.#limits.totalMs;
    for (const { name, stop } of this.#stops.reverse()) {
      const limitMs = Math.max(this.#limits.leastMs, Math.min(this.#limits.partMs, deadline - performance.now()));
      await within(limitMs, stop).catch((error) => {
        this.#log.error({ err: error }, `${name} did not stop cleanly`);
        this.#failure ??= new BrokerError("internal.unknown", `${name} did not stop cleanly: ${messageOf(error)}`);
      });
    }
    if (this.#failure !== undefined) throw this.#failure;
  }

  /** Only the first call counts: what goes wrong later is a result of stopping. */
  end(failure?: unknown): void {
    if (this.signal.aborted) return;
    this.#failure = failure;
    this.#ending.abort();
    this.#ended.resolve();
  }

  /** Throws once the end has begun, which is how a launch that is still under way gets cut short. */
  onEnd(name: string, stop: () => void | Promise<void>): void {
    this.signal.throwIfAborted();
    this.#stops.push({ name, stop });
  }

  async start(name: string, part: Part): Promise<void> {
    this.onEnd(name, () => part.stop());
    await part.start();
  }

  /** For what cannot be stopped before it has started. */
  acquire<T>(name: string, open: () => Promise<T>, close: (resource: T) => Promise<void>): Promise<T> {
    this.onEnd(name, () => opening.then(close, () => {}));
    const opening = open();
    return opening;
  }
}

async function within(limitMs: number, task: () => void | Promise<void>): Promise<void> {
  const overdue = deferred();
  const timer = setTimeout(() => overdue.reject(new Error(`gave up after ${Math.round(limitMs)} ms`)), limitMs);
  try {
    await Promise.race([task(), overdue.promise]);
  } finally {
    clearTimeout(timer);
  }
}
