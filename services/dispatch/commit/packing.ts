import type { Entry, PackedEntry } from "../../../lib/generated/blastermq/internal/v1/storage.js";

/** Collects those blobs of a list that some entries need, each once. */
export class Repacker {
  readonly blobs: Uint8Array[] = [];
  readonly #source: readonly Uint8Array[];
  readonly #indexes: number[] = [];

  constructor(source: readonly Uint8Array[]) {
    this.#source = source;
  }

  /** The same entry, pointing into the new list. */
  repack(entry: PackedEntry, id = entry.id): PackedEntry {
    const { priority, size, persistent, flag, subscription, blobIndex: from } = entry;
    this.#indexes[from] ??= this.blobs.push(this.#source[from] as Uint8Array) - 1;
    return { id, priority, size, persistent, flag, subscription, blobIndex: this.#indexes[from] };
  }
}

export function unpack(
  entry: PackedEntry,
  blobs: readonly Uint8Array[],
  id = entry.id,
  persistent = entry.persistent,
): Entry {
  const { priority, size, flag, subscription, blobIndex } = entry;
  return { id, priority, size, persistent, flag, subscription, blob: blobs[blobIndex] as Uint8Array };
}
