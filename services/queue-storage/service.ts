import { Periodic } from "../../lib/async/periodic.ts";
import { isRetryable } from "../../lib/errors/broker-error.ts";
import type { WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import type { OutageListener } from "../../lib/instances/presence.ts";
import type { Log, Service, StoragePort } from "../../lib/service/service.ts";
import { Database } from "./database.ts";
import { acquireLeases, describeGroup, heartbeat, releaseLeases, removeMember } from "./leases.ts";
import { findEntries, listQueues, readEntries } from "./queues.ts";
import { getRecords, listRecords } from "./records.ts";
import type { StorageSettings } from "./settings.ts";
import { unavailable } from "./sql-errors.ts";
import { prepareDatabase } from "./startup.ts";
import { sweep } from "./sweep.ts";
import { StorageTelemetry } from "./telemetry.ts";
import { Vacuum } from "./vacuum.ts";
import { voidTicket, write } from "./write.ts";

export type { StorageSettings };

const SWEEP_INTERVAL_MS = 60_000;

type State =
  | { readonly kind: "stopped" }
  | { readonly kind: "starting"; readonly database: Database }
  | {
      readonly kind: "running";
      readonly database: Database;
      readonly vacuum: Vacuum;
      readonly stopSweeping: () => Promise<void>;
      readonly stopObserving: () => void;
    };

/** Keeps nothing but connections, so any number of replicas may share a database. */
export function createQueueStorageService(
  { log, presence }: { log: Log; presence?: OutageListener },
  settings: StorageSettings,
): Service<StoragePort> {
  let state: State = { kind: "stopped" };
  const telemetry = new StorageTelemetry();

  function handler<Request, Response>(
    handle: (database: Database, request: Request) => Promise<Response>,
  ): (request: Request) => Promise<Response> {
    return (request) =>
      state.kind === "running"
        ? handle(state.database, request)
        : Promise.reject(unavailable(`the storage service is ${state.kind}`));
  }

  async function start(): Promise<void> {
    const database = new Database(settings, log, presence);
    const starting: State = { kind: "starting", database };
    state = starting;
    try {
      await prepareDatabase(database, settings, log);
    } catch (error) {
      if (state === starting) await stop();
      throw error;
    }
    if (state !== starting) throw unavailable("the storage service was stopped while it started");
    state = {
      kind: "running",
      database,
      vacuum: new Vacuum(database, log),
      stopSweeping: startSweeping(database, log),
      stopObserving: telemetry.observe(database, settings),
    };
  }

  async function stop(): Promise<void> {
    const last = state;
    state = { kind: "stopped" };
    if (last.kind === "stopped") return;
    if (last.kind === "running") last.stopObserving();
    if (last.kind === "running") await Promise.all([last.stopSweeping(), last.database.drain()]);
    await last.database.close();
  }

  return {
    handlers: telemetry.watch({
      write: handler(async (database, request: WriteRequest) => {
        const response = await write(database, request);
        if (state.kind === "running") for (const { ids } of request.removals) state.vacuum.noteRemoved(ids.length);
        return response;
      }),
      voidTicket: handler(voidTicket),
      readEntries: handler(readEntries),
      findEntries: handler(findEntries),
      listQueues: handler(listQueues),
      getRecords: handler(getRecords),
      listRecords: handler(listRecords),
      heartbeat: handler(heartbeat),
      acquireLeases: handler(acquireLeases),
      releaseLeases: handler(releaseLeases),
      removeMember: handler(removeMember),
      describeGroup: handler(describeGroup),
    }),
    start,
    stop,
  };
}

function startSweeping(database: Database, log: Log): () => Promise<void> {
  const stopping = new AbortController();
  const sweeper = new Periodic(
    SWEEP_INTERVAL_MS,
    () => sweep(database, stopping.signal),
    (error) => {
      // An outage has been logged already.
      if (!isRetryable(error)) log.error({ err: error }, "could not sweep expired rows");
    },
  );
  sweeper.start();
  sweeper.wake();
  return () => {
    stopping.abort();
    return sweeper.stop();
  };
}
