import { setMaxListeners } from "node:events";
import { deferred } from "../../lib/async/deferred.ts";
import { Periodic } from "../../lib/async/periodic.ts";
import { retry } from "../../lib/async/retry.ts";
import { isRetryable, messageOf } from "../../lib/errors/broker-error.ts";
import type { JobRecord, JobRun } from "../../lib/generated/blastermq/internal/v1/scheduler.js";
import { readJobLine } from "../../lib/schedule/job-line.ts";
import { type JobStore, timetableOf } from "../../lib/schedule/job-store.ts";
import { MINUTE_MS } from "../../lib/schedule/time-zone.ts";
import type { Clock, Log } from "../../lib/service/service.ts";
import { SCHEDULER_METRICS } from "../../lib/telemetry/catalog.ts";
import { observe } from "../../lib/telemetry/observers.ts";
import { logFieldsOf, type TraceContext } from "../../lib/telemetry/trace-context.ts";
import { startIfSampled } from "../../lib/telemetry/tracing.ts";
import type { Actions } from "./actions.ts";
import type { RunBook } from "./run-book.ts";

/** The clock is looked at, not waited for, because it may jump. */
const GLANCE_MS = 250;
/** Under a minute, so that a run is over before the job is due again. */
const RUN_LIMIT_MS = 50_000;
const STOP_GRACE_MS = 2_000;
const MAX_RESULT_LENGTH = 1_000;

interface Parts {
  readonly store: JobStore;
  readonly book: RunBook;
  readonly actions: Actions;
  readonly clock: Clock;
  readonly log: Log;
}

/** Reads the jobs afresh in each minute of the clock, and runs those that are due and that no other replica has. */
export class Runner {
  readonly #parts: Parts;
  readonly #catchUpMs: number;
  readonly #glances = new Periodic(
    GLANCE_MS,
    () => this.#glance(),
    (error) => this.#complain(error),
  );
  readonly #stopping = new AbortController();
  readonly #running = new Set<Promise<void>>();
  /** By job id: the time of a claim whose answer was lost, and which may therefore be this replica's. */
  readonly #inDoubt = new Map<string, number>();
  #doneMinute: number | undefined;
  #doneAt = performance.now();
  #unobserve: (() => void) | undefined;
  #trouble: string | undefined;
  #stopped = false;

  constructor(parts: Parts, catchUpMs: number) {
    this.#parts = parts;
    this.#catchUpMs = catchUpMs;
    setMaxListeners(0, this.#stopping.signal);
  }

  start(): void {
    if (this.#stopped) return;
    this.#unobserve = observe((report) => report(SCHEDULER_METRICS.lag, (performance.now() - this.#doneAt) / 1000));
    this.#glances.start();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#unobserve?.();
    await this.#glances.stop();
    const grace = setTimeout(() => this.#stopping.abort(), STOP_GRACE_MS);
    await Promise.all(this.#running);
    clearTimeout(grace);
  }

  async #glance(): Promise<void> {
    const { store, book, clock, log } = this.#parts;
    const nowMs = clock.now();
    const minute = Math.floor(nowMs / MINUTE_MS);
    if (minute === this.#doneMinute) return;

    // In this order, so that a run without a job belongs to one that has been removed.
    const runs = await store.lastRuns();
    for (const job of await store.list()) {
      if (this.#stopped) return;
      await this.#runIfDue(job, runs.get(job.id), nowMs).catch((error) => {
        if (isRetryable(error)) throw error;
        // A newer version may have stored a line that this one cannot read, which must not hold up the others.
        log.warn({ job: job.name, reason: messageOf(error) }, "a job was passed over");
      });
      runs.delete(job.id);
    }
    await book.forget([...runs.keys()]);
    this.#inDoubt.clear();
    this.#doneMinute = minute;
    this.#doneAt = performance.now();
    this.#trouble = undefined;
  }

  async #runIfDue(job: JobRecord, last: JobRun | undefined, nowMs: number): Promise<void> {
    const dueMs = timetableOf(job).previous(nowMs);
    const isSettled = last !== undefined && last.dueMs >= dueMs && this.#inDoubt.get(job.id) !== dueMs;
    if (dueMs <= job.sinceMs || isSettled) return;

    this.#inDoubt.set(job.id, dueMs);
    const isOurs = await this.#parts.book.claim(job, dueMs);
    this.#inDoubt.delete(job.id);
    if (!isOurs) return;
    const run = this.#run(job, dueMs, nowMs - dueMs).finally(() => this.#running.delete(run));
    this.#running.add(run);
  }

  async #run(job: JobRecord, dueMs: number, lateMs: number): Promise<void> {
    const { book, log } = this.#parts;
    const attributes = { "blastermq.job": job.name };
    const span = startIfSampled("job", { service: "scheduler", kind: "INTERNAL", parent: undefined, attributes });
    const { $case, value } = await this.#perform(job, dueMs, lateMs, span?.context);
    const result = value.slice(0, MAX_RESULT_LENGTH);
    SCHEDULER_METRICS.runs.add(1, $case);
    span?.end($case === "succeeded" ? undefined : { code: $case, message: result });
    const facts = { job: job.name, due: new Date(dueMs).toISOString(), ...logFieldsOf(span?.context) };
    if ($case === "succeeded") log.info(facts, "ran a job");
    else log.warn({ ...facts, reason: result }, $case === "failed" ? "a job has failed" : "a job was missed");

    const patience = { forMs: RUN_LIMIT_MS, signal: this.#stopping.signal };
    await retry(() => book.close(job, dueMs, { $case, value: result }), patience).catch((error) =>
      log.warn({ ...facts, reason: messageOf(error) }, "the result of a job could not be stored"),
    );
  }

  async #perform(
    { name, line }: JobRecord,
    dueMs: number,
    lateMs: number,
    trace: TraceContext | undefined,
  ): Promise<NonNullable<JobRun["outcome"]>> {
    const { action } = readJobLine(line);
    if (lateMs > this.#catchUpMs && action.kind !== "switch") {
      return { $case: "missed", value: `no scheduler got to it for ${Math.floor(lateMs / MINUTE_MS)} minutes` };
    }
    const cutOff = new AbortController();
    const givenUp = deferred<never>();
    const giveUp = (reason: string): void => {
      givenUp.reject(new Error(reason));
      cutOff.abort();
    };
    const onStop = (): void => giveUp("the scheduler was stopped during the run");
    const limit = setTimeout(giveUp, RUN_LIMIT_MS, `it took more than ${RUN_LIMIT_MS / 1000} seconds`);
    this.#stopping.signal.addEventListener("abort", onStop);
    try {
      const context = { name, scheduledAt: new Date(dueMs), signal: cutOff.signal };
      const value = await Promise.race([givenUp.promise, this.#parts.actions.perform(action, context, trace)]);
      return { $case: "succeeded", value };
    } catch (error) {
      return { $case: "failed", value: messageOf(error) };
    } finally {
      clearTimeout(limit);
      this.#stopping.signal.removeEventListener("abort", onStop);
    }
  }

  #complain(error: unknown): void {
    const reason = messageOf(error);
    if (reason !== this.#trouble) this.#parts.log.warn({ reason }, "jobs have to wait");
    this.#trouble = reason;
  }
}
