import type { Counts, Entry } from "./entry.ts";

/** The entries of one priority between two ids, both exclusive. */
export interface Span {
  readonly priority: number;
  readonly afterId: number;
  readonly beforeId: number;
}

export interface PageRequest extends Span {
  /** Starts at the highest id. */
  readonly backward: boolean;
  /** At least 1. */
  readonly maxEntries: number;
  readonly maxBytes: number;
  /** The caller does not need the blobs. */
  readonly keysOnly: boolean;
}

/** Where a queue keeps its entries. The queue makes one call at a time. */
export interface Store {
  readonly kind: "RAM" | "TABLE" | "CACHE";
  readonly counts: Counts;
  /** No entry has a higher id. */
  readonly lastId: number;

  /** False only if there is no entry of this priority. */
  mayHold(priority: number): boolean;
  /** Undefined if the priority has none, or if its first is only in the table. */
  firstIdInMemory?(priority: number): number | undefined;
  /** Reads one key from the table, and leaves memory as it is. */
  firstIdInTable?(priority: number): Promise<number | undefined>;
  /** The next entries of a span: at least one if it has any, otherwise at most what was asked for. */
  read(request: PageRequest): Promise<Entry[]>;
  /** The entries that have these ids, perhaps without their blobs. */
  find(ids: readonly number[]): Promise<Entry[]>;
  /** Adds entries whose ids are new. `committed` says that the persistent ones are in the table already. */
  add(entries: readonly Entry[], committed: boolean): Promise<void>;
  /** Removes entries that `read` or `find` has given. Storage may learn of it a moment later. */
  remove(entries: readonly Entry[]): Promise<void>;
  /** Waits until storage has every change. */
  flush(): Promise<void>;
  /** Moves to the table what is only in memory, if there is a table. */
  swapOut(): Promise<void>;
  /** These priorities are the first to leave memory. */
  expectNoReadsOf?(priorities: readonly number[]): void;
  /** Gives back what the store shares with others. */
  close(): void;
}
