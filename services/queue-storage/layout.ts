import { required } from "../../lib/errors/broker-error.ts";
import type { PackedEntry, QueuePut } from "../../lib/generated/blastermq/internal/v1/storage.js";

/** A shared body costs a row of its own and an update for each removal, which has to save at least this much. */
const SHARING_THRESHOLD_BYTES = 16 * 1024;

/** Entries that differ only in their ids and blobs, both of which count up. Postgres makes their rows from this. */
export interface Run {
  readonly queue: string;
  readonly first: PackedEntry;
  readonly firstBlob: number;
  /** Undefined if the size of each is the length of its blob. */
  readonly size: number | undefined;
  length: number;
}

interface Used {
  readonly bytes: Uint8Array;
  /** From 1. */
  readonly number: number;
  copies: number;
}

export interface Layout {
  readonly runs: Run[];
  /** The blobs that are copied into their entries' rows, end to end. */
  readonly payload: Buffer;
  /** The blobs that are stored once. */
  readonly bodies: readonly Used[];
  /** For each blob: where it is in the payload, or else among the bodies. Both count from 1, and the other is 0. */
  readonly places: Record<"start" | "body" | "length", number[]>;
}

/** How entries that get a row each travel to Postgres. Only the blobs that they use do, numbered in order of use. */
export function layOut(puts: readonly QueuePut[], blobs: readonly Uint8Array[]): Layout {
  const used: Used[] = [];
  const byIndex = new Map<number, Used>();
  const runs: Run[] = [];
  for (const { queue, entries } of puts) {
    let run: Run | undefined;
    for (const entry of entries) {
      let blob = byIndex.get(entry.blobIndex);
      if (blob === undefined) {
        blob = { bytes: required(blobs[entry.blobIndex], "the blob of an entry"), number: used.length + 1, copies: 0 };
        byIndex.set(entry.blobIndex, blob);
        used.push(blob);
      }
      blob.copies++;
      const size = entry.size === blob.bytes.length ? undefined : entry.size;
      if (run !== undefined && run.size === size && continues(run, entry, blob)) run.length++;
      else {
        run = { queue, first: entry, firstBlob: blob.number, size, length: 1 };
        runs.push(run);
      }
    }
  }
  return { runs, ...place(used) };
}

function continues({ first, firstBlob, length }: Run, entry: PackedEntry, blob: Used): boolean {
  return entry.id === first.id + length && blob.number === firstBlob + length && isAlike(first, entry);
}

/** Apart from their ids and blobs. */
export function isAlike(one: PackedEntry, other: PackedEntry): boolean {
  return (
    one.priority === other.priority &&
    one.persistent === other.persistent &&
    one.flag === other.flag &&
    one.subscription === other.subscription
  );
}

function place(blobs: readonly Used[]): Omit<Layout, "runs"> {
  const places: Layout["places"] = { start: [], body: [], length: [] };
  const bodies: Used[] = [];
  const parts: Uint8Array[] = [];
  let length = 0;
  for (const blob of blobs) {
    const { bytes, copies } = blob;
    const shared = bytes.length * (copies - 1) >= SHARING_THRESHOLD_BYTES;
    places.start.push(shared ? 0 : length + 1);
    places.body.push(shared ? bodies.push(blob) : 0);
    places.length.push(bytes.length);
    if (shared) continue;
    parts.push(bytes);
    length += bytes.length;
  }
  return { payload: Buffer.concat(parts, length), bodies, places };
}
