import { randomUUID } from "node:crypto";
import pg from "pg";
import { pino } from "pino";
import { ReadEntriesRequest, WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { createQueueStorageService, type StorageSettings } from "../../services/queue-storage/service.ts";
import { startProxy } from "./tcp-proxy.ts";

/** A storage service that is not started yet. Unless told otherwise it has tables of its own in the database. */
export function createTestStorage(databaseUrl: string, overrides: Partial<StorageSettings> = {}) {
  const settings: StorageSettings = {
    databaseUrl,
    tableNamePrefix: `t${randomUUID().slice(0, 8)}`,
    entriesTableName: "entries",
    dbAdmin: true,
    connectionPoolSize: 8,
    connectionBusyTimeoutMs: 10_000,
    maxWaitingQueries: 300,
    queryTimeoutMs: 30_000,
    ...overrides,
  };
  const logged: string[] = [];
  const log = pino({ level: "info" }, { write: (line) => logged.push(JSON.parse(line).msg) });
  const service = createQueueStorageService({ log }, settings);
  const port = service.handlers;
  return {
    settings,
    table: settings.tableNamePrefix + settings.entriesTableName,
    logged,
    port,
    start: () => service.start(),
    stop: () => service.stop(),
    write: (request: Partial<WriteRequest>) => port.write({ ...WriteRequest.create(), ...request }),
    /** Reads priority 5 from the start, unless told otherwise. */
    async read(queue: string, request: Partial<ReadEntriesRequest> = {}) {
      const all = {
        priority: 5,
        afterId: -1,
        beforeId: Number.MAX_SAFE_INTEGER,
        maxEntries: 10_000,
        maxBytes: 2 ** 30,
      };
      return (await port.readEntries({ ...ReadEntriesRequest.create(), ...all, queue, ...request })).entries;
    },
    [Symbol.asyncDispose]: () => service.stop(),
  };
}

export type TestStorage = ReturnType<typeof createTestStorage>;

export async function startTestStorage(databaseUrl: string, overrides: Partial<StorageSettings> = {}) {
  const storage = createTestStorage(databaseUrl, overrides);
  await storage.start();
  return storage;
}

/** The part of a write that puts small persistent entries of priority 5 into a queue. */
export function put(queue: string, ...ids: number[]): Pick<WriteRequest, "blobs" | "puts"> {
  const entry = { priority: 5, size: 10, persistent: true, flag: "", subscription: "", blobIndex: 0 };
  return { blobs: [Buffer.from("blob")], puts: [{ queue, shard: 0, entries: ids.map((id) => ({ ...entry, id })) }] };
}

/** A proxy in front of a database, and the URL that leads through it. */
export async function startDatabaseProxy(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const proxy = await startProxy(url.host);
  url.host = proxy.address;
  return { ...proxy, url: url.href };
}

/** The service's connections to the current database, as a FROM clause. */
export const BACKENDS = "pg_stat_activity WHERE datname = current_database() AND application_name = 'blastermq'";

/** A connection of the test's own, to look behind the service or to get in its way. */
export async function connectSql(databaseUrl: string) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  const rows = async (text: string, values?: unknown[]) => (await client.query(text, values)).rows;
  const count = async (from: string): Promise<number> => (await rows(`SELECT count(*)::integer FROM ${from}`))[0].count;
  return {
    rows,
    count,
    /** Makes writes of entries wait, after they have passed their ticket and fences, until the result is called. */
    async stallWrites(table: string) {
      await rows(`BEGIN; LOCK ${table} IN SHARE MODE`);
      return () => rows("COMMIT");
    },
    /** How many of the service's statements are waiting for a lock. */
    async blocked(): Promise<number> {
      await rows("SELECT pg_stat_clear_snapshot()");
      return count(`${BACKENDS} AND wait_event_type = 'Lock'`);
    },
    [Symbol.asyncDispose]: () => client.end(),
  };
}
