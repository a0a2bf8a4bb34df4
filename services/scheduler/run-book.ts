import { randomUUID } from "node:crypto";
import { type JobRecord, JobRun } from "../../lib/generated/blastermq/internal/v1/scheduler.js";
import { WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { encode } from "../../lib/rpc/port.ts";
import { JOB_RUN, type JobStore } from "../../lib/schedule/job-store.ts";
import type { StoragePort } from "../../lib/service/service.ts";

/**
 * Decides which replica makes a run. All write their claims under the same ticket, of which storage applies one, so
 * there is no leader to wait for when a replica dies. Tickets count up with the time, which also keeps a slow replica
 * from overwriting a later run.
 */
export class RunBook {
  readonly #storage: StoragePort;
  readonly #store: JobStore;
  readonly #runner = randomUUID();

  constructor(storage: StoragePort, store: JobStore) {
    this.#storage = storage;
    this.#store = store;
  }

  /** Tells whether the run is this replica's. Safe to repeat after a failure. */
  async claim(job: JobRecord, dueMs: number): Promise<boolean> {
    await this.#write(job, { dueMs, runner: this.#runner, outcome: undefined }, dueMs);
    const run = await this.#store.lastRun(job);
    return run?.dueMs === dueMs && this.isOpenClaim(run);
  }

  isOpenClaim({ runner, outcome }: JobRun): boolean {
    return runner === this.#runner && outcome === undefined;
  }

  close(job: JobRecord, dueMs: number, outcome: JobRun["outcome"]): Promise<void> {
    return this.#write(job, { dueMs, runner: this.#runner, outcome }, dueMs + 1);
  }

  async forget(jobIds: readonly string[]): Promise<void> {
    if (jobIds.length === 0) return;
    const deletedRecords = jobIds.map((key) => ({ kind: JOB_RUN, key }));
    await this.#storage.write({ ...WriteRequest.create(), deletedRecords });
  }

  async #write({ id }: JobRecord, run: JobRun, number: number): Promise<void> {
    const record = { kind: JOB_RUN, key: id, shard: 0, value: encode(JobRun, run), lifetimeMs: 0 };
    await this.#storage.write({ ...WriteRequest.create(), ticket: { writer: `job/${id}`, number }, records: [record] });
  }
}
