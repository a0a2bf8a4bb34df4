import type { Entry } from "../generated/blastermq/internal/v1/storage.js";

export type { Entry };

export const MAX_PRIORITY = 9;

/** Sizes travel to storage in 32 bits. */
export const MAX_SIZE = 0xffff_ffff;

/** From the front of a queue to its back. */
export const PRIORITIES: readonly number[] = [9, 8, 7, 6, 5, 4, 3, 2, 1, 0];

/** A place in a queue's order: highest priority first, then lowest id. No entry need be there. */
export type Position = Pick<Entry, "id" | "priority">;

export interface Counts {
  readonly entries: number;
  readonly bytes: number;
  readonly persistentEntries: number;
  readonly persistentBytes: number;
}

export class Tally implements Counts {
  entries = 0;
  bytes = 0;
  persistentEntries = 0;
  persistentBytes = 0;

  add(entry: Entry, sign: 1 | -1 = 1): void {
    this.entries += sign;
    this.bytes += sign * entry.size;
    if (!entry.persistent) return;
    this.persistentEntries += sign;
    this.persistentBytes += sign * entry.size;
  }

  subtract(entry: Entry): void {
    this.add(entry, -1);
  }

  addCounts(counts: Counts, sign: 1 | -1 = 1): this {
    this.entries += sign * counts.entries;
    this.bytes += sign * counts.bytes;
    this.persistentEntries += sign * counts.persistentEntries;
    this.persistentBytes += sign * counts.persistentBytes;
    return this;
  }
}
