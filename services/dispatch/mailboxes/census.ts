import type { PriorityCounts } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Queue } from "../../../lib/queue/queue.ts";

const NONE: readonly number[] = PRIORITIES.map(() => 0);

/** How many entries a mailbox has of each priority, and since when, without reading them. */
export class Census {
  readonly #queue: Queue;
  /** Both by priority, and absent until there has been an entry. A first id of 0 is not known. */
  #lanes: { readonly counts: number[]; readonly firstIds: number[] } | undefined;

  constructor(queue: Queue, loaded: readonly PriorityCounts[]) {
    this.#queue = queue;
    for (const { priority, entries } of loaded) this.#open().counts[priority] = entries;
  }

  get byPriority(): readonly number[] {
    return this.#lanes?.counts ?? NONE;
  }

  /** When the oldest entry was queued, which its id tells. 0 if there is none, and undefined until `lookUp`. */
  get oldestMs(): number | undefined {
    let oldestId = Infinity;
    for (const priority of PRIORITIES) {
      if (this.byPriority[priority] === 0) continue;
      const id = this.#firstIdOf(priority);
      if (id === undefined) return undefined;
      oldestId = Math.min(oldestId, id);
    }
    return oldestId === Infinity ? 0 : Math.floor(oldestId / 1000);
  }

  added(entries: readonly Entry[]): void {
    const { counts, firstIds } = this.#open();
    for (const { id, priority } of entries) if ((counts[priority] as number)++ === 0) firstIds[priority] = id;
  }

  removed(entries: readonly Entry[]): void {
    const { counts, firstIds } = this.#open();
    for (const { id, priority } of entries) {
      // A crash of Postgres can bring back entries that were counted out.
      if ((counts[priority] as number) > 0) (counts[priority] as number)--;
      if (firstIds[priority] === id) firstIds[priority] = 0;
    }
  }

  /** For priorities whose first entry is only in the table: one row of an index each, good until that entry leaves. */
  async lookUp(): Promise<void> {
    for (const priority of PRIORITIES) {
      if (this.byPriority[priority] === 0 || this.#firstIdOf(priority) !== undefined) continue;
      await this.#queue.findFirstId(priority, (id) => {
        const { counts, firstIds } = this.#open();
        firstIds[priority] = id ?? 0;
        if (id === undefined) counts[priority] = 0;
      });
    }
  }

  #firstIdOf(priority: number): number | undefined {
    return this.#lanes?.firstIds[priority] || this.#queue.firstIdInMemory(priority);
  }

  #open(): { readonly counts: number[]; readonly firstIds: number[] } {
    this.#lanes ??= { counts: [...NONE], firstIds: [...NONE] };
    return this.#lanes;
  }
}
