import { type Entry, Tally } from "./entry.ts";
import { Lane } from "./lane.ts";
import type { PageRequest, Store } from "./store.ts";

/** Entries in memory, with a lane for each priority in use. The synchronous methods are for the CACHE store. */
export class RamStore implements Store {
  readonly kind = "RAM";
  readonly counts = new Tally();
  lastId = -1;
  readonly #lanes = new Map<number, Lane<Entry>>();

  mayHold(priority: number): boolean {
    return this.#lanes.has(priority);
  }

  firstIdInMemory(priority: number): number | undefined {
    return this.#lanes.get(priority)?.first?.id;
  }

  lastOf(priority: number): Entry | undefined {
    return this.#lanes.get(priority)?.last;
  }

  get(id: number): Entry | undefined {
    for (const lane of this.#lanes.values()) {
      const entry = lane.find(id);
      if (entry !== undefined) return entry;
    }
    return undefined;
  }

  insert(entry: Entry): void {
    let lane = this.#lanes.get(entry.priority);
    if (lane === undefined) {
      lane = new Lane();
      this.#lanes.set(entry.priority, lane);
    }
    lane.add(entry);
    this.counts.add(entry);
    if (entry.id > this.lastId) this.lastId = entry.id;
  }

  delete(entry: Entry): void {
    const lane = this.#lanes.get(entry.priority);
    if (lane?.remove(entry.id) === undefined) return;
    this.counts.subtract(entry);
    if (lane.length === 0) this.#lanes.delete(entry.priority);
  }

  page({ priority, afterId, beforeId, backward, maxEntries, maxBytes }: PageRequest): Entry[] {
    const lane = this.#lanes.get(priority);
    if (lane === undefined) return [];
    const start = lane.countThrough(afterId);
    const end = lane.countThrough(beforeId - 1);
    const page: Entry[] = [];
    let bytes = 0;
    while (page.length < Math.min(end - start, maxEntries)) {
      const entry = lane.at(backward ? end - 1 - page.length : start + page.length) as Entry;
      bytes += entry.size;
      if (bytes > maxBytes && page.length > 0) break;
      page.push(entry);
    }
    return page;
  }

  async read(request: PageRequest): Promise<Entry[]> {
    return this.page(request);
  }

  async find(ids: readonly number[]): Promise<Entry[]> {
    return ids.flatMap((id) => this.get(id) ?? []);
  }

  async add(entries: readonly Entry[]): Promise<void> {
    for (const entry of entries) this.insert(entry);
  }

  async remove(entries: readonly Entry[]): Promise<void> {
    for (const entry of entries) this.delete(entry);
  }

  async flush(): Promise<void> {}

  async swapOut(): Promise<void> {}

  close(): void {}
}
