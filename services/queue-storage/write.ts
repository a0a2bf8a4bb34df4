import { BrokerError, required } from "../../lib/errors/broker-error.ts";
import type {
  PriorityCounts,
  QueuePut,
  QueueRemoval,
  RecordKey,
  VoidTicketRequest,
  VoidTicketResponse,
  WriteRequest,
  WriteResponse,
} from "../../lib/generated/blastermq/internal/v1/storage.js";
import { integerArray, rowArray, type Stretch } from "./binary-array.ts";
import { bundleUp } from "./bundles.ts";
import type { Database, Statement } from "./database.ts";
import { layOut } from "./layout.ts";

const CALL = "xbentries__write($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17)";

const WRITE: Statement = { sql: `SELECT FROM ${CALL}`, writes: true, name: "write" };

const WRITE_ON_PREMISE: Statement = {
  sql: `SELECT ${CALL} FROM xbentries__check_premise($18, $19, $20)`,
  writes: true,
};

const VOID_TICKET: Statement = { sql: "SELECT xbentries__void_ticket($1, $2)", writes: true };

/** The rows follow the types in migrations/003-write.sql. They are sorted so that all writes lock in one order. */
export async function write(database: Database, request: WriteRequest): Promise<WriteResponse> {
  const bundling = bundleUp(request.puts, request.blobs);
  const { runs, payload, bodies, places } = layOut(bundling.loose, request.blobs);
  const { premise } = request;
  await database.run(premise === undefined ? WRITE : WRITE_ON_PREMISE, [
    request.lazy,
    request.ticket?.writer,
    request.ticket?.number,
    rowArray(
      request.fences.toSorted((a, b) => compare(a.lease, b.lease)),
      (row, fence) => row.text(fence.lease).bigint(fence.number),
    ),
    rowArray(stretchesByQueue(request.removals), (row, [queue, stretches]) => row.text(queue).stretches(stretches)),
    rowArray(bodies, (row, body) => row.integer(body.copies).bytea(body.bytes)),
    payload,
    integerArray(places.start),
    integerArray(places.length),
    integerArray(places.body),
    rowArray(runs, (row, { queue, first, firstBlob, size, length }) => {
      row.text(queue).integer(first.priority).text(first.flag).boolean(first.persistent);
      row
        .text(first.subscription)
        .boolean(size !== undefined)
        .bigint(size ?? 0);
      row.bigint(first.id).integer(firstBlob).integer(length);
    }),
    bundling.payload,
    rowArray(bundling.bundles, (row, { queue, first, slice }) => {
      row.text(queue).bigint(first.id).integer(first.priority).text(first.flag).boolean(first.persistent);
      row.text(first.subscription).integers(slice.lengths).integer(slice.start).integer(slice.bytes);
    }),
    rowArray(request.puts.flatMap(tally), (row, sums) => {
      row.text(listable(sums.queue, "a queue's name")).integer(sums.priority).integer(sums.shard).bigint(sums.lastId);
      row.bigint(sums.entries).bigint(sums.bytes).bigint(sums.persistentEntries).bigint(sums.persistentBytes);
    }),
    request.droppedQueues.length === 0 ? null : request.droppedQueues.toSorted(compare),
    rowArray(request.deletedRecords.toSorted(byKey), (row, { kind, key }) => row.text(kind).text(key)),
    rowArray(request.records.toSorted(byKey), (row, record) => {
      row.text(record.kind).text(listable(record.key, "a record's key"));
      row.integer(record.shard).bytea(record.value).bigint(record.lifetimeMs);
    }),
    ...(premise === undefined ? [] : [premise.kind, premise.key, premise.value]),
  ]);
  return {};
}

export async function voidTicket(database: Database, request: VoidTicketRequest): Promise<VoidTicketResponse> {
  const { writer, number } = required(request.ticket, "ticket");
  await database.run(VOID_TICKET, [writer, number]);
  return {};
}

/** Postgres puts the queues in order. */
function stretchesByQueue(removals: readonly QueueRemoval[]): [string, Stretch[]][] {
  const byQueue = new Map<string, Stretch[]>();
  for (const { queue, ids } of removals) {
    const stretches = byQueue.get(queue) ?? [];
    byQueue.set(queue, stretches);
    let stretch = stretches.at(-1);
    for (const id of ids) {
      if (stretch?.last === id - 1) stretch.last = id;
      else {
        stretch = { first: id, last: id };
        stretches.push(stretch);
      }
    }
  }
  return [...byQueue];
}

interface Tally extends PriorityCounts {
  readonly queue: string;
  readonly shard: number;
  lastId: number;
}

/** What a put adds to the counters. It inserts every entry or fails, so the database need not count them again. */
function tally({ queue, shard, entries }: QueuePut): Tally[] {
  const byPriority = new Map<number, Tally>();
  for (const { id, priority, size, persistent } of entries) {
    let sums = byPriority.get(priority);
    if (sums === undefined) {
      sums = { queue, shard, priority, lastId: 0, entries: 0, bytes: 0, persistentEntries: 0, persistentBytes: 0 };
      byPriority.set(priority, sums);
    }
    sums.lastId = Math.max(sums.lastId, id);
    sums.entries++;
    sums.bytes += size;
    if (persistent) {
      sums.persistentEntries++;
      sums.persistentBytes += size;
    }
  }
  return [...byPriority.values()];
}

function byKey(a: RecordKey, b: RecordKey): number {
  return compare(a.kind, b.kind) || compare(a.key, b.key);
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

/** A listing starts after the empty name, and so would never show it. */
function listable(name: string, what: string): string {
  if (name === "") throw new BrokerError("user.illegalArgument", `${what} is empty`);
  return name;
}
