import type { Message as WireMessage } from "../../generated/blastermq/v1/message.js";
import { Lane } from "../../queue/lane.ts";
import { DEFAULT_PRIORITY, MAX_PRIORITY } from "./publication.ts";

export interface Stored {
  /** Rises in the order of publishing. */
  readonly id: number;
  readonly message: WireMessage;
}

/** Highest priority first, then oldest first. */
export class PriorityQueue<Entry extends Stored> {
  readonly #lanes = Array.from({ length: MAX_PRIORITY + 1 }, () => new Lane<Entry>());
  /** No lane above this one has entries. */
  #top = 0;

  first(isWanted: (priority: number) => boolean): Entry | undefined {
    while (this.#top > 0 && this.#lanes[this.#top]?.length === 0) this.#top--;
    for (let priority = this.#top; priority >= 0; priority--) {
      const first = this.#lanes[priority]?.first;
      if (first !== undefined && isWanted(priority)) return first;
    }
    return undefined;
  }

  of(priority: number): Lane<Entry> {
    return this.#lanes[priority] as Lane<Entry>;
  }

  add(entry: Entry): void {
    const priority = priorityOf(entry);
    this.#lanes[priority]?.add(entry);
    if (priority > this.#top) this.#top = priority;
  }

  shift(isWanted: (priority: number) => boolean): Entry | undefined {
    const first = this.first(isWanted);
    return first && this.of(priorityOf(first)).remove(first.id);
  }

  removeAll(isWanted: (priority: number) => boolean = () => true): Entry[] {
    const entries: Entry[] = [];
    for (let entry = this.shift(isWanted); entry !== undefined; entry = this.shift(isWanted)) entries.push(entry);
    return entries;
  }
}

export function priorityOf({ message }: Stored): number {
  return message.priority ?? DEFAULT_PRIORITY;
}
