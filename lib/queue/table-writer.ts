import { randomUUID } from "node:crypto";
import { type Deferred, deferred } from "../async/deferred.ts";
import { retry } from "../async/retry.ts";
import { BrokerError, hasCode } from "../errors/broker-error.ts";
import {
  type Fence,
  type QueueRemoval,
  type RecordKey,
  type Record as StoredRecord,
  WriteRequest,
} from "../generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../service/service.ts";
import type { Entry } from "./entry.ts";

/** Removals wait this long for company. Nobody waits for them, and fewer statements leave more CPU for publishing. */
const LINGER_MS = 50;
const MAX_WRITE_BYTES = 8 * 1024 * 1024;
const ROW_BYTES = 200;

/** The right to change a set of queues. */
export interface QueueOwner {
  readonly shard: number;
  /** Absent if nobody else can come to own the queues. */
  readonly fence: Fence | undefined;
  /** The right has ended. */
  readonly ended: AbortSignal;
  /** A write has failed for good, so what the owner has in memory no longer matches the table. */
  abandon(cause: unknown): void;
}

/** Applied all or none. */
export interface Change {
  readonly put?: { readonly queue: string; readonly entries: readonly Entry[] };
  readonly removal?: QueueRemoval;
  readonly droppedQueue?: string;
  readonly record?: StoredRecord;
  readonly deletedRecord?: RecordKey;
}

interface Submission {
  readonly owner: QueueOwner;
  readonly change: Change;
  readonly bytes: number;
  readonly done: Deferred<void>;
}

/** Repeats a write until its outcome is known. The write must be safe to retry. */
export async function writeDefinitely(
  write: (request: WriteRequest) => Promise<unknown>,
  request: WriteRequest,
  signal: AbortSignal,
): Promise<void> {
  await retry(() => write(request), {
    signal,
    unless: (error) => hasCode(error, "resource.temporaryUnavailable.fenced"),
  });
}

/** Gathers the changes of many queues into few writes, in the order given, and sees each through an outage. */
export class TableWriter {
  readonly #write: StoragePort["write"];
  readonly #id = randomUUID();
  readonly #stopping = new AbortController();
  readonly #pending: Submission[] = [];
  #pendingBytes = 0;
  #tickets = 0;
  #writing = false;
  #urgent = false;
  #linger: NodeJS.Timeout | undefined;

  constructor(write: StoragePort["write"]) {
    this.#write = write;
  }

  /** More than one write's worth is waiting, so whoever adds to it should wait. */
  get congested(): boolean {
    return this.#pendingBytes > MAX_WRITE_BYTES;
  }

  write(owner: QueueOwner, change: Change): Promise<void> {
    const done = this.writeSoon(owner, change);
    this.hurry();
    return done;
  }

  writeSoon(owner: QueueOwner, change: Change): Promise<void> {
    const submission = { owner, change, bytes: bytesOf(change), done: deferred() };
    this.#pending.push(submission);
    this.#pendingBytes += submission.bytes;
    this.#linger ??= setTimeout(() => this.hurry(), LINGER_MS);
    return submission.done.promise;
  }

  /** Starts on what is waiting. */
  hurry(): void {
    clearTimeout(this.#linger);
    this.#linger = undefined;
    this.#urgent = true;
    if (!this.#writing) void this.#drain();
  }

  /** A write that fails from now on is not repeated. */
  stop(): void {
    this.#stopping.abort();
  }

  async #drain(): Promise<void> {
    this.#writing = true;
    while (this.#urgent && this.#pending.length > 0) {
      let bytes = 0;
      let count = 0;
      while (count < this.#pending.length && bytes < MAX_WRITE_BYTES) bytes += this.#pending[count++]?.bytes ?? 0;
      const batch = this.#pending.splice(0, count);
      this.#urgent = this.#pending.length > 0;
      await this.#apply(batch);
      this.#pendingBytes -= bytes;
    }
    this.#writing = false;
  }

  async #apply(submissions: readonly Submission[]): Promise<void> {
    const batch = submissions.filter(({ owner, done }) => {
      if (owner.ended.aborted) done.reject(ownershipEnded(owner));
      return !owner.ended.aborted;
    });
    const owners = new Set(batch.map(({ owner }) => owner));
    if (owners.size === 0) return;
    try {
      await writeDefinitely(this.#write, this.#requestFor(batch, owners), this.#stopping.signal);
      for (const { done } of batch) done.resolve();
    } catch (error) {
      if (owners.size > 1 && !this.#stopping.signal.aborted) {
        // The refusal does not say whose fence was out of date.
        for (const one of owners) await this.#apply(batch.filter(({ owner }) => owner === one));
        return;
      }
      for (const owner of owners) owner.abandon(error);
      for (const { done } of batch) done.reject(error);
    }
  }

  #requestFor(batch: readonly Submission[], owners: ReadonlySet<QueueOwner>): WriteRequest {
    const request = WriteRequest.create({ lazy: true });
    request.fences = [...owners].flatMap(({ fence }) => fence ?? []);
    // A write takes a key once and deletes before it adds, so only the last change to each record goes in.
    const recordChanges = new Map<string, { deleted: RecordKey } | { written: StoredRecord }>();
    for (const { owner, change } of batch) {
      const { put, removal, droppedQueue, record, deletedRecord } = change;
      if (put !== undefined) {
        const entries = put.entries.map(({ blob, ...key }) => ({ ...key, blobIndex: request.blobs.push(blob) - 1 }));
        request.puts.push({ queue: put.queue, shard: owner.shard, entries, fleeting: false });
      }
      if (removal !== undefined) request.removals.push(removal);
      if (droppedQueue !== undefined) request.droppedQueues.push(droppedQueue);
      if (deletedRecord !== undefined) recordChanges.set(nameOf(deletedRecord), { deleted: deletedRecord });
      if (record !== undefined) recordChanges.set(nameOf(record), { written: record });
      if (record !== undefined || put?.entries.some(({ persistent }) => persistent)) request.lazy = false;
    }
    for (const last of recordChanges.values()) {
      if ("written" in last) request.records.push(last.written);
      else request.deletedRecords.push(last.deleted);
    }
    const onlyRemovesEntries = request.puts.length + request.records.length + request.deletedRecords.length === 0;
    if (!onlyRemovesEntries) request.ticket = { writer: this.#id, number: ++this.#tickets };
    return request;
  }
}

export function ownershipEnded({ shard }: QueueOwner): BrokerError {
  return new BrokerError("resource.temporaryUnavailable.shardMoved", `shard ${shard} has left this replica`);
}

function nameOf({ kind, key }: RecordKey): string {
  return `${kind}\n${key}`;
}

function bytesOf({ put, removal }: Change): number {
  const blobs = put?.entries.reduce((bytes, { blob }) => bytes + ROW_BYTES + blob.length, 0) ?? 0;
  return blobs + ROW_BYTES * (1 + (removal?.ids.length ?? 0));
}
