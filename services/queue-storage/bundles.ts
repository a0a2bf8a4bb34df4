import { required } from "../../lib/errors/broker-error.ts";
import type { PackedEntry, QueuePut } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { isAlike } from "./layout.ts";

/** Fewer are not worth a row that may have to be taken apart again. */
const MIN_ENTRIES = 4;
/** The table holds bundles to this. */
const MAX_ENTRIES = 128;
/** With its lengths and names, a bundle then fits in a page. */
const MAX_BYTES = 7_168;

/** Entries that share a row of `xbentries__bundles`. */
export interface Bundle {
  readonly queue: string;
  readonly first: PackedEntry;
  readonly slice: Slice;
}

/** The blobs of a bundle. Bundles for several queues often have the same. */
interface Slice {
  readonly entries: readonly PackedEntry[];
  readonly lengths: readonly number[];
  /** In the payload, from 1. */
  readonly start: number;
  readonly bytes: number;
}

export interface Bundling {
  readonly bundles: Bundle[];
  readonly payload: Buffer | undefined;
  /** The entries that get a row each. */
  readonly loose: QueuePut[];
}

/**
 * Bundles what it can of the fleeting puts. Inserting, indexing and deleting a row for each entry is most of what a
 * message costs, and is wasted on one that nobody will look for.
 */
export function bundleUp(puts: readonly QueuePut[], blobs: readonly Uint8Array[]): Bundling {
  const payload = new Payload(blobs);
  const bundles: Bundle[] = [];
  const loose = puts.map((put) => {
    const { queue, entries, fleeting } = put;
    if (!fleeting || entries.length < MIN_ENTRIES) return put;
    const rest: PackedEntry[] = [];
    for (let from = 0; from < entries.length; ) {
      const first = entries[from] as PackedEntry;
      const count = bundleLength(entries, from, blobs);
      if (count < MIN_ENTRIES) rest.push(first);
      else bundles.push({ queue, first, slice: payload.sliceFor(entries.slice(from, from + count)) });
      from += count < MIN_ENTRIES ? 1 : count;
    }
    return { ...put, entries: rest };
  });
  return { bundles, payload: payload.bytes(), loose };
}

function bundleLength(entries: readonly PackedEntry[], from: number, blobs: readonly Uint8Array[]): number {
  const first = entries[from] as PackedEntry;
  const most = Math.min(MAX_ENTRIES, entries.length - from);
  let bytes = 0;
  for (let count = 0; count < most; count++) {
    const entry = entries[from + count] as PackedEntry;
    const { length } = required(blobs[entry.blobIndex], "the blob of an entry");
    bytes += length + Int32Array.BYTES_PER_ELEMENT;
    if (bytes > MAX_BYTES || entry.size !== length || entry.id !== first.id + count || !isAlike(first, entry)) {
      return count;
    }
  }
  return most;
}

class Payload {
  readonly #blobs: readonly Uint8Array[];
  readonly #parts: Uint8Array[] = [];
  /** By the index of their first blob. */
  readonly #slices = new Map<number | undefined, Slice>();
  #length = 0;

  constructor(blobs: readonly Uint8Array[]) {
    this.#blobs = blobs;
  }

  sliceFor(entries: readonly PackedEntry[]): Slice {
    const key = entries[0]?.blobIndex;
    const known = this.#slices.get(key);
    if (known !== undefined && haveSameBlobs(known.entries, entries)) return known;
    const start = this.#length + 1;
    for (const { blobIndex, size } of entries) {
      this.#parts.push(this.#blobs[blobIndex] as Uint8Array);
      this.#length += size;
    }
    const slice = { entries, lengths: entries.map(({ size }) => size), start, bytes: this.#length + 1 - start };
    this.#slices.set(key, slice);
    return slice;
  }

  bytes(): Buffer | undefined {
    return this.#parts.length === 0 ? undefined : Buffer.concat(this.#parts, this.#length);
  }
}

function haveSameBlobs(some: readonly PackedEntry[], others: readonly PackedEntry[]): boolean {
  return some.length === others.length && some.every(({ blobIndex }, at) => blobIndex === others[at]?.blobIndex);
}
