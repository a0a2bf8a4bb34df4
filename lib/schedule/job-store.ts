import { randomUUID } from "node:crypto";
import { changeControl, SWITCH, switchKey, switchRecord } from "../dispatch/control-records.ts";
import { JobRecord, JobRun } from "../generated/blastermq/internal/v1/scheduler.js";
import type { RecordKey, Record as StoredRecord } from "../generated/blastermq/internal/v1/storage.js";
import type { SwitchRecord } from "../generated/blastermq/internal/v1/stored.js";
import { encode } from "../rpc/port.ts";
import type { Clock, StoragePort } from "../service/service.ts";
import type { ShardRouter } from "../shards/shard-router.ts";
import { allRecords } from "../storage/listing.ts";
import { readJobLine } from "./job-line.ts";
import { Timetable } from "./timetable.ts";

const JOB = "job";

export const JOB_RUN = "job-run";

export const MAX_JOBS = 1_000;

export type JobDraft = Omit<JobRecord, "id" | "sinceMs">;

interface Parts {
  readonly storage: StoragePort;
  readonly router: ShardRouter;
  readonly clock: Clock;
}

export function timetableOf({ line, timeZone }: JobRecord): Timetable {
  return new Timetable(readJobLine(line).times, timeZone);
}

/** Undefined unless the job starts or stops dispatch. */
export function switchThrownBy({ name, line, timeZone }: JobDraft): SwitchRecord | undefined {
  const { times, action } = readJobLine(line);
  return action.kind === "switch" ? { ...action, when: { $case: "job", value: { name, times, timeZone } } } : undefined;
}

/** The jobs in Postgres. One that starts or stops dispatch comes and goes with its switch, which dispatch obeys. */
export class JobStore {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** In order of name. */
  async list(): Promise<JobRecord[]> {
    return (await allRecords(this.#parts.storage, { kind: JOB })).map(({ value }) => JobRecord.decode(value));
  }

  async find(name: string): Promise<JobRecord | undefined> {
    const [record] = (await this.#parts.storage.getRecords({ kind: JOB, keys: [name] })).records;
    return record && JobRecord.decode(record.value);
  }

  /** By the ids of their jobs. */
  async lastRuns(): Promise<Map<string, JobRun>> {
    const records = await allRecords(this.#parts.storage, { kind: JOB_RUN });
    return new Map(records.map(({ key, value }) => [key, JobRun.decode(value)]));
  }

  async lastRun({ id }: JobRecord): Promise<JobRun | undefined> {
    const [record] = (await this.#parts.storage.getRecords({ kind: JOB_RUN, keys: [id] })).records;
    return record && JobRun.decode(record.value);
  }

  /** Adds or replaces some and removes others, all or none. A job that is stored again as it was keeps its past. */
  async change(drafts: readonly JobDraft[], removed: readonly string[] = []): Promise<void> {
    const records: StoredRecord[] = [];
    const deletedRecords = removed.flatMap((name) => [{ kind: JOB, key: name }, switchOf(name)]);
    for (const draft of drafts) {
      const { name, line, timeZone } = draft;
      const earlier = await this.find(name);
      const isSame = earlier?.line === line && earlier.timeZone === timeZone;
      const { id, sinceMs } = isSame ? earlier : { id: randomUUID(), sinceMs: this.#parts.clock.now() };
      const value = encode(JobRecord, { ...draft, id, sinceMs });
      records.push({ kind: JOB, key: name, shard: 0, value, lifetimeMs: 0 });

      const thrown = switchThrownBy(draft);
      if (thrown === undefined) deletedRecords.push(switchOf(name));
      else records.push(switchRecord(thrown));
    }
    await changeControl(this.#parts, { records, deletedRecords });
  }
}

function switchOf(job: string): RecordKey {
  return { kind: SWITCH, key: switchKey({ job }) };
}
