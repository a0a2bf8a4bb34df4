import { BrokerError, required } from "../../lib/errors/broker-error.ts";
import type {
  Fence,
  QueuePut,
  QueueRemoval,
  RecordKey,
  Record as StoredRecord,
  VoidTicketRequest,
  VoidTicketResponse,
  WriteRequest,
  WriteResponse,
} from "../../lib/generated/blastermq/internal/v1/storage.js";
import { bigintArray, booleanArray, integerArray, textArray } from "./binary-array.ts";
import type { Database, Statement } from "./database.ts";

/** A shared body costs a row of its own and an update for each removal, which has to save at least this much. */
const SHARING_THRESHOLD_BYTES = 16 * 1024;

const WRITE: Statement = {
  sql: `SELECT xbentries__write(${Array.from({ length: 32 }, (_, index) => `$${index + 1}`).join()})`,
  writes: true,
};

const VOID_TICKET: Statement = { sql: "SELECT xbentries__void_ticket($1, $2)", writes: true };

export async function write(database: Database, request: WriteRequest): Promise<WriteResponse> {
  const payload = new Payload();
  const puts = putColumns(request.puts, request.blobs, payload);
  const records = recordColumns(request.records, payload);
  await database.run(WRITE, [
    request.lazy,
    request.ticket?.writer,
    request.ticket?.number,
    ...fenceColumns(request.fences),
    payload.bytes(),
    ...removalColumns(request.removals),
    ...puts,
    column(textArray, request.droppedQueues.toSorted()),
    ...keyColumns(request.deletedRecords.toSorted(byKey)),
    ...records,
  ]);
  return {};
}

export async function voidTicket(database: Database, request: VoidTicketRequest): Promise<VoidTicketResponse> {
  const { writer, number } = required(request.ticket, "ticket");
  await database.run(VOID_TICKET, [writer, number]);
  return {};
}

type Column = Buffer | null;

function column<T>(encode: (values: readonly T[]) => Buffer, values: readonly T[]): Column {
  return values.length === 0 ? null : encode(values);
}

function columnOf<Row, T>(
  encode: (values: readonly T[]) => Buffer,
  rows: readonly Row[],
  pick: (row: Row) => T,
): Column {
  return column(encode, rows.map(pick));
}

/** A part of the payload. `start` counts from 1, as SQL does. */
interface Slice {
  readonly start: number;
  readonly length: number;
}

/** All the blobs and values of a write, end to end. */
class Payload {
  readonly #parts: Uint8Array[] = [];
  #length = 0;

  add(part: Uint8Array): Slice {
    const slice = { start: this.#length + 1, length: part.length };
    this.#parts.push(part);
    this.#length += part.length;
    return slice;
  }

  bytes(): Buffer {
    return Buffer.concat(this.#parts, this.#length);
  }
}

function sliceColumns(slices: readonly Slice[]): Column[] {
  return [
    columnOf(integerArray, slices, (slice) => slice.start),
    columnOf(integerArray, slices, (slice) => slice.length),
  ];
}

function fenceColumns(fences: readonly Fence[]): Column[] {
  return [columnOf(textArray, fences, (fence) => fence.lease), columnOf(bigintArray, fences, (fence) => fence.number)];
}

function removalColumns(removals: readonly QueueRemoval[]): Column[] {
  const queues: string[] = [];
  const ids: number[] = [];
  for (const removal of removals) {
    for (const id of removal.ids) {
      queues.push(removal.queue);
      ids.push(id);
    }
  }
  return [column(textArray, queues), column(bigintArray, ids)];
}

interface PlacedBlob {
  readonly slice: Slice;
  copies: number;
  /** Its position among the shared bodies, from 1, or 0 if each entry gets a copy. */
  body: number;
}

function putColumns(puts: readonly QueuePut[], blobs: readonly Uint8Array[], payload: Payload): Column[] {
  const placed = blobs.map((blob): PlacedBlob => ({ slice: payload.add(blob), copies: 0, body: 0 }));
  const rows = [];
  for (const [index, put] of puts.entries()) {
    checkNotEmpty(put.queue, "a queue's name");
    for (const entry of put.entries) {
      const blob = required(placed[entry.blobIndex], "the blob of an entry");
      blob.copies++;
      rows.push({ queue: index + 1, entry, blob });
    }
  }
  const bodies = placed.filter(({ slice, copies }) => slice.length * (copies - 1) >= SHARING_THRESHOLD_BYTES);
  for (const [index, blob] of bodies.entries()) blob.body = index + 1;

  return [
    columnOf(integerArray, bodies, (blob) => blob.copies),
    ...sliceColumns(bodies.map((blob) => blob.slice)),
    columnOf(textArray, puts, (put) => put.queue),
    columnOf(integerArray, puts, (put) => put.shard),
    columnOf(integerArray, rows, (row) => row.queue),
    columnOf(bigintArray, rows, (row) => row.entry.id),
    columnOf(integerArray, rows, (row) => row.entry.priority),
    columnOf(bigintArray, rows, (row) => row.entry.size),
    columnOf(booleanArray, rows, (row) => row.entry.persistent),
    columnOf(textArray, rows, (row) => row.entry.flag),
    columnOf(textArray, rows, (row) => row.entry.subscription),
    ...sliceColumns(rows.map((row) => row.blob.slice)),
    columnOf(integerArray, rows, (row) => row.blob.body),
  ];
}

function keyColumns(keys: readonly RecordKey[]): Column[] {
  return [columnOf(textArray, keys, ({ kind }) => kind), columnOf(textArray, keys, ({ key }) => key)];
}

function recordColumns(unsorted: readonly StoredRecord[], payload: Payload): Column[] {
  const records = unsorted.toSorted(byKey);
  for (const { key } of records) checkNotEmpty(key, "a record's key");
  return [
    ...keyColumns(records),
    columnOf(integerArray, records, (record) => record.shard),
    columnOf(bigintArray, records, (record) => record.lifetimeMs),
    ...sliceColumns(records.map((record) => payload.add(record.value))),
  ];
}

/** Writes that lock rows in the same order do not deadlock. */
function byKey(a: RecordKey, b: RecordKey): number {
  if (a.kind !== b.kind) return a.kind < b.kind ? -1 : 1;
  return a.key < b.key ? -1 : Number(a.key > b.key);
}

/** A listing starts after the empty name, and so would never show it. */
function checkNotEmpty(name: string, what: string): void {
  if (name === "") throw new BrokerError("user.illegalArgument", `${what} is empty`);
}
