import { type Cache, type CacheBudget, REFILL_LEVEL } from "./cache-budget.ts";
import { type Counts, type Entry, PRIORITIES, Tally } from "./entry.ts";
import { RamStore } from "./ram-store.ts";
import type { PageRequest, Store } from "./store.ts";
import type { TableStore } from "./table-store.ts";

/** What an entry takes in memory beside its blob. */
const ENTRY_OVERHEAD_BYTES = 250;

export interface CacheLimits {
  readonly maxEntriesCache: number;
  readonly maxBytesCache: number;
}

export interface CacheSetup {
  readonly budget: CacheBudget;
  /** Stands for this store in the budget. */
  readonly cache: Cache;
  /** The limits in force. */
  limits(): CacheLimits;
}

/**
 * RAM in front of the table. Memory holds the oldest entries of each priority, up to that priority's boundary; the
 * rest are only in the table. A persistent entry is always in the table, a transient one once it has been swapped out.
 */
export class CacheStore implements Store {
  readonly kind = "CACHE";
  readonly #ram = new RamStore();
  readonly #table: TableStore;
  readonly #setup: CacheSetup;
  /** For each priority that may have entries outside memory: memory has all up to this id, and none above. */
  readonly #boundaries = new Map<number, number>();
  /** The transient entries in memory that are in the table too. */
  readonly #reloaded = new Set<number>();
  readonly #onlyInMemory = new Tally();
  #unread: readonly number[] = [];
  #closed = false;

  constructor(table: TableStore, setup: CacheSetup) {
    this.#table = table;
    this.#setup = setup;
    for (const priority of PRIORITIES) if (table.mayHold(priority)) this.#boundaries.set(priority, -1);
  }

  get counts(): Counts {
    if (this.#boundaries.size === 0) return this.#ram.counts;
    return new Tally().addCounts(this.#table.counts).addCounts(this.#onlyInMemory);
  }

  get lastId(): number {
    return Math.max(this.#ram.lastId, this.#table.lastId);
  }

  mayHold(priority: number): boolean {
    return this.#ram.mayHold(priority) || this.#boundaries.has(priority);
  }

  firstIdInMemory(priority: number): number | undefined {
    return this.#ram.firstIdInMemory(priority);
  }

  async firstIdInTable(priority: number): Promise<number | undefined> {
    const span = { priority, afterId: -1, beforeId: Infinity };
    const [first] = await this.#table.read({ ...span, backward: false, keysOnly: true, maxEntries: 1, maxBytes: 0 });
    return first?.id;
  }

  async read(request: PageRequest): Promise<Entry[]> {
    this.#setup.budget.touch(this.#setup.cache);
    for (;;) {
      const boundary = this.#boundaries.get(request.priority);
      if (boundary === undefined || request.beforeId <= boundary + 1) return this.#ram.page(request);
      const beyond = { ...request, afterId: Math.max(request.afterId, boundary) };
      if (request.backward) {
        const page = await this.#table.read(beyond);
        return page.length > 0 ? page : this.#ram.page(request);
      }
      const page = this.#ram.page(request);
      if (page.length > 0) return page;
      if (!this.#worthReloading(request)) return this.#table.read(beyond);
      await this.#reload(request.priority, boundary);
    }
  }

  async find(ids: readonly number[]): Promise<Entry[]> {
    const found: Entry[] = [];
    const elsewhere: number[] = [];
    for (const id of ids) {
      const entry = this.#ram.get(id);
      if (entry !== undefined) found.push(entry);
      else if (this.#boundaries.size > 0) elsewhere.push(id);
    }
    return elsewhere.length === 0 ? found : found.concat(await this.#table.find(elsewhere));
  }

  async add(entries: readonly Entry[], committed: boolean): Promise<void> {
    await this.#table.add(
      entries.filter((entry) => entry.persistent || !this.#belongsInMemory(entry)),
      committed,
    );
    for (const entry of entries) {
      if (!this.#belongsInMemory(entry)) continue;
      this.#ram.insert(entry);
      if (!entry.persistent) this.#onlyInMemory.add(entry);
    }
    const { maxEntriesCache, maxBytesCache } = this.#setup.limits();
    if (this.#ram.counts.entries > maxEntriesCache || this.#ram.counts.bytes > maxBytesCache) {
      await this.#evict(maxEntriesCache * REFILL_LEVEL, maxBytesCache * REFILL_LEVEL);
    }
    this.#account();
  }

  remove(entries: readonly Entry[]): Promise<void> {
    const inTable = entries.filter((entry) => !this.#belongsInMemory(entry) || this.#dropFromMemory(entry));
    this.#account();
    return this.#table.remove(inTable);
  }

  flush(): Promise<void> {
    return this.#table.flush();
  }

  async swapOut(): Promise<void> {
    await this.#evict(0, 0);
    this.#account();
  }

  expectNoReadsOf(priorities: readonly number[]): void {
    this.#unread = priorities;
  }

  close(): void {
    this.#closed = true;
    this.#account();
    this.#table.close();
  }

  #belongsInMemory({ id, priority }: Entry): boolean {
    return this.#boundaries.size === 0 || id <= (this.#boundaries.get(priority) ?? Infinity);
  }

  /** Tells whether the table has the entry. */
  #dropFromMemory(entry: Entry): boolean {
    this.#ram.delete(entry);
    const inTable = entry.persistent || this.#reloaded.delete(entry.id);
    if (!inTable) this.#onlyInMemory.subtract(entry);
    return inTable;
  }

  /** Drops what will be wanted last: the priorities that nobody reads, and then the back of the queue. */
  async #evict(keepEntries: number, keepBytes: number): Promise<void> {
    const { counts } = this.#ram;
    const unwritten: Entry[] = [];
    for (const priority of [...this.#unread.toReversed(), ...PRIORITIES.toReversed()]) {
      while (counts.entries > keepEntries || counts.bytes > keepBytes) {
        const entry = this.#ram.lastOf(priority);
        if (entry === undefined) break;
        this.#boundaries.set(priority, entry.id - 1);
        if (this.#dropFromMemory(entry)) continue;
        // It counts as in memory until the table has it.
        this.#onlyInMemory.add(entry);
        unwritten.push(entry);
      }
    }
    await this.#table.add(unwritten.reverse(), false);
    for (const entry of unwritten) this.#onlyInMemory.subtract(entry);
  }

  /** Blobs that nobody has asked for are loaded only if that brings the whole queue back into memory. */
  #worthReloading({ keysOnly }: PageRequest): boolean {
    const { maxEntriesCache, maxBytesCache } = this.#setup.limits();
    const { entries, bytes } = keysOnly ? this.counts : this.#ram.counts;
    return entries < maxEntriesCache && bytes < maxBytesCache;
  }

  async #reload(priority: number, boundary: number): Promise<void> {
    const { maxEntriesCache, maxBytesCache } = this.#setup.limits();
    const page = await this.#table.read({
      priority,
      afterId: boundary,
      beforeId: Infinity,
      backward: false,
      keysOnly: false,
      maxEntries: Math.max(1, maxEntriesCache - this.#ram.counts.entries),
      maxBytes: maxBytesCache - this.#ram.counts.bytes,
    });
    for (const entry of page) {
      this.#ram.insert(entry);
      if (!entry.persistent) this.#reloaded.add(entry.id);
    }
    const reached = page.at(-1)?.id ?? Infinity;
    if (reached < this.#table.lastId) this.#boundaries.set(priority, reached);
    else this.#boundaries.delete(priority);
    if (this.#boundaries.size === 0) {
      this.#table.correct(new Tally().addCounts(this.#ram.counts).addCounts(this.#onlyInMemory, -1));
    }
    this.#account();
  }

  #account(): void {
    const { entries, bytes } = this.#ram.counts;
    this.#setup.budget.record(this.#setup.cache, this.#closed ? 0 : bytes + entries * ENTRY_OVERHEAD_BYTES);
  }
}
