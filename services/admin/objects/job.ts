import type { JobRecord, JobRun } from "../../../lib/generated/blastermq/internal/v1/scheduler.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { timetableOf } from "../../../lib/schedule/job-store.ts";
import type { Context } from "./context.ts";

interface Job extends JobRecord {
  readonly lastRun: JobRun | undefined;
}

export function declareJob({ jobs, clock }: Context): Declaration<Job> {
  return {
    description: "A job of the scheduler.",
    list: async () => (await jobs.store.list()).map(({ name }) => name),
    async find(name) {
      const job = name.includes("\0") ? undefined : await jobs.store.find(name);
      return job && { ...job, lastRun: await jobs.store.lastRun(job) };
    },
    attributes: {
      line: { type: "text", description: "Its times, and what it does.", read: ({ line }) => line },
      timeZone: { type: "text", description: "The zone of its times.", read: ({ timeZone }) => timeZone },
      configured: {
        type: "boolean",
        description: "Whether it comes from the configuration.",
        read: ({ configured }) => configured,
      },
      nextRun: {
        type: "time",
        description: "When it is next due.",
        read(job) {
          // A clock that was put back repeats no run.
          const nextMs = timetableOf(job).next(Math.max(clock.now(), job.sinceMs, job.lastRun?.dueMs ?? 0));
          return Number.isFinite(nextMs) ? new Date(nextMs) : undefined;
        },
      },
      lastRun: {
        type: "time",
        description: "When its latest run was due. Before the first, this and the next two have no value.",
        read: ({ lastRun }) => lastRun && new Date(lastRun.dueMs),
      },
      lastOutcome: {
        type: "text",
        description: "`started`, `succeeded`, `failed` or `missed`.",
        read: ({ lastRun }) => lastRun && (lastRun.outcome?.$case ?? "started"),
      },
      lastResult: {
        type: "text",
        description: "What that run returned, or what went wrong, up to 1,000 characters.",
        read: ({ lastRun }) => lastRun?.outcome?.value,
      },
    },
  };
}
