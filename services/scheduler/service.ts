import { JobKinds } from "../../lib/schedule/job-kinds.ts";
import { JobStore } from "../../lib/schedule/job-store.ts";
import type { AdminPort, Clock, Log, Service, StoragePort } from "../../lib/service/service.ts";
import { Forwarder } from "../../lib/shards/forwarder.ts";
import { type DispatchReplicas, ShardRouter } from "../../lib/shards/shard-router.ts";
import { Actions } from "./actions.ts";
import { readConfiguredJobs, storeConfiguredJobs } from "./configured-jobs.ts";
import { RunBook } from "./run-book.ts";
import { Runner } from "./runner.ts";
import type { SchedulerSettings } from "./settings.ts";

export interface SchedulerPorts {
  readonly storage: StoragePort;
  readonly dispatch: DispatchReplicas;
  readonly admin: AdminPort;
  readonly clock: Clock;
  readonly log: Log;
  /** Those that plugins add, now or later. The admin service needs the same, to check new lines. */
  readonly jobKinds?: JobKinds;
}

/** It has no handlers: jobs reach it through storage. */
export function createSchedulerService(ports: SchedulerPorts, settings: SchedulerSettings): Service<undefined> {
  const { storage, admin, clock, log, jobKinds = new JobKinds() } = ports;
  const router = new ShardRouter(ports.dispatch);
  const store = new JobStore({ storage, router, clock });
  const actions = new Actions({ forwarder: new Forwarder(router), admin, jobKinds });
  const runner = new Runner({ store, book: new RunBook(storage, store), actions, clock, log }, settings.jobCatchUpMs);

  return {
    handlers: undefined,
    async start() {
      const configured = readConfiguredJobs(settings.jobs ?? {}, settings.timeZone, jobKinds);
      await storeConfiguredJobs(store, configured);
      runner.start();
    },
    async stop() {
      await runner.stop();
      router.stop();
    },
  };
}
