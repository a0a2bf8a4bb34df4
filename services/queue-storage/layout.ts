import { required } from "../../lib/errors/broker-error.ts";
import type { PackedEntry, QueuePut } from "../../lib/generated/blastermq/internal/v1/storage.js";

/** A shared body costs a row of its own and an update for each removal, which has to save at least this much. */
const SHARING_THRESHOLD_BYTES = 16 * 1024;

/** Entries that differ only in their ids and blobs, both of which count up. Postgres makes their rows from this. */
export interface Run {
  readonly queue: string;
  readonly first: PackedEntry;
  /** Undefined if the size of each is the length of its blob. */
  readonly size: number | undefined;
  length: number;
}

export interface Layout {
  readonly runs: Run[];
  /** The blobs that are copied into their entries' rows, end to end. */
  readonly payload: Buffer;
  /** The blobs that are stored once. */
  readonly bodies: { readonly bytes: Uint8Array; readonly copies: number }[];
  /** For each blob: where it is in the payload, or else among the bodies. Both count from 1, and the other is 0. */
  readonly places: Record<"start" | "body" | "length", number[]>;
}

/** How the puts of one write travel to Postgres. */
export function layOut(puts: readonly QueuePut[], blobs: readonly Uint8Array[]): Layout {
  const copies = new Uint32Array(blobs.length);
  const runs: Run[] = [];
  for (const { queue, entries } of puts) {
    let run: Run | undefined;
    for (const entry of entries) {
      const blob = required(blobs[entry.blobIndex], "the blob of an entry");
      const size = entry.size === blob.length ? undefined : entry.size;
      copies[entry.blobIndex] = (copies[entry.blobIndex] as number) + 1;
      if (run !== undefined && run.size === size && continues(run, entry)) run.length++;
      else {
        run = { queue, first: entry, size, length: 1 };
        runs.push(run);
      }
    }
  }
  return { runs, ...place(blobs, copies) };
}

function continues({ first, length }: Run, entry: PackedEntry): boolean {
  return (
    entry.id === first.id + length &&
    entry.blobIndex === first.blobIndex + length &&
    entry.priority === first.priority &&
    entry.persistent === first.persistent &&
    entry.flag === first.flag &&
    entry.subscription === first.subscription
  );
}

function place(blobs: readonly Uint8Array[], allCopies: Uint32Array): Omit<Layout, "runs"> {
  const places: Layout["places"] = { start: [], body: [], length: [] };
  const bodies: Layout["bodies"] = [];
  const parts: Uint8Array[] = [];
  let length = 0;
  blobs.forEach((bytes, index) => {
    const copies = allCopies[index] as number;
    const shared = bytes.length * (copies - 1) >= SHARING_THRESHOLD_BYTES;
    places.start.push(shared ? 0 : length + 1);
    places.body.push(shared ? bodies.push({ bytes, copies }) : 0);
    places.length.push(bytes.length);
    if (shared) return;
    parts.push(bytes);
    length += bytes.length;
  });
  return { payload: Buffer.concat(parts, length), bodies, places };
}
