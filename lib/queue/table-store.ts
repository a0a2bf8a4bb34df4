import type { StoredQueue } from "../generated/blastermq/internal/v1/storage.js";
import type { CommonTable } from "./common-table.ts";
import { type Counts, type Entry, MAX_SIZE, Tally } from "./entry.ts";
import type { PageRequest, Store } from "./store.ts";
import { ownershipEnded, type QueueOwner } from "./table-writer.ts";

const MAX_PAGE_ENTRIES = 2_000;
const MAX_PAGE_BYTES = 4 * 1024 * 1024;

export interface TablePlace {
  readonly table: CommonTable;
  readonly owner: QueueOwner;
  /** What storage has listed for the queue since the owner got its fence. Absent if nothing. */
  readonly stored: StoredQueue | undefined;
}

/** Entries in the common table. As the queue has one owner, its counters are read once and then kept in memory. */
export class TableStore implements Store {
  readonly kind = "TABLE";
  counts = new Tally();
  lastId = -1;
  readonly #name: string;
  readonly #table: CommonTable;
  readonly #owner: QueueOwner;
  readonly #release: () => void;
  /** A bit for each priority that has had an entry. */
  #priorities = 0;
  #removing: Promise<void> | undefined;

  constructor(name: string, { table, owner, stored }: TablePlace, onOutage: (unavailable: boolean) => void) {
    this.#name = name;
    this.#table = table;
    this.#owner = owner;
    this.#release = table.claim(name, { owner, onOutage });
    if (stored === undefined) return;
    this.lastId = stored.lastId;
    for (const counts of stored.priorities) {
      this.counts.addCounts(counts);
      if (counts.entries > 0) this.#priorities |= 1 << counts.priority;
    }
  }

  mayHold(priority: number): boolean {
    return (this.#priorities & (1 << priority)) !== 0;
  }

  async read(request: PageRequest): Promise<Entry[]> {
    // Rows above the last id belong to a commit that the queue has not been told of yet.
    const beforeId = Math.min(request.beforeId, this.lastId + 1);
    if (request.afterId + 1 >= beforeId) return [];
    await this.flush();
    const { entries } = await this.#table.call((storage) =>
      storage.readEntries({
        ...request,
        queue: this.#name,
        beforeId,
        maxEntries: Math.min(request.maxEntries, MAX_PAGE_ENTRIES),
        maxBytes: Math.max(0, Math.min(request.maxBytes, request.keysOnly ? MAX_SIZE : MAX_PAGE_BYTES)),
      }),
    );
    return entries;
  }

  async find(ids: readonly number[]): Promise<Entry[]> {
    const possible = ids.filter((id) => id <= this.lastId);
    if (possible.length === 0) return [];
    await this.flush();
    const { entries } = await this.#table.call((storage) => storage.findEntries({ queue: this.#name, ids: possible }));
    return entries;
  }

  async add(entries: readonly Entry[], committed: boolean): Promise<void> {
    const missing = committed ? entries.filter(({ persistent }) => !persistent) : entries;
    if (missing.length > 0)
      await this.#table.writer.write(this.#owner, { put: { queue: this.#name, entries: missing } });
    for (const entry of entries) {
      this.counts.add(entry);
      this.#priorities |= 1 << entry.priority;
      if (entry.id > this.lastId) this.lastId = entry.id;
    }
  }

  async remove(entries: readonly Entry[]): Promise<void> {
    if (entries.length === 0) return;
    for (const entry of entries) this.counts.subtract(entry);
    const removal = { queue: this.#name, ids: entries.map(({ id }) => id) };
    // A failure ends the ownership, which `flush` reports.
    const removing: Promise<void> = this.#table.writer
      .writeSoon(this.#owner, { removal })
      .catch(() => {})
      .then(() => {
        if (this.#removing === removing) this.#removing = undefined;
      });
    this.#removing = removing;
    if (this.#table.writer.congested) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.#removing !== undefined) {
      this.#table.writer.hurry();
      await this.#removing;
    }
    if (this.#owner.ended.aborted) throw ownershipEnded(this.#owner);
  }

  /** A crash of Postgres can undo writes that did not wait for the disk. Whoever has seen every row may say so. */
  correct(counts: Counts): void {
    this.counts = new Tally().addCounts(counts);
  }

  async swapOut(): Promise<void> {}

  close(): void {
    this.#release();
  }
}
