interface Slot {
  readonly name: string;
  atMs: number;
  position: number;
}

/** A deadline for each name, in a binary heap that can move or drop any of them in logarithmic time. */
export class DeadlineHeap {
  readonly #heap: Slot[] = [];
  readonly #slots = new Map<string, Slot>();

  get(name: string): number | undefined {
    return this.#slots.get(name)?.atMs;
  }

  isDue(name: string, nowMs: number): boolean {
    return (this.get(name) ?? Infinity) <= nowMs;
  }

  /** Up to so many names that are due, starting with the earliest. They stay in the heap. */
  due(nowMs: number, limit: number): string[] {
    const names: string[] = [];
    const positions = [0];
    for (const position of positions) {
      const slot = this.#heap[position];
      if (slot === undefined || slot.atMs > nowMs) continue;
      if (names.push(slot.name) === limit) break;
      positions.push(2 * position + 1, 2 * position + 2);
    }
    return names;
  }

  set(name: string, atMs: number): void {
    let slot = this.#slots.get(name);
    if (slot === undefined) {
      slot = { name, atMs, position: this.#heap.length };
      this.#slots.set(name, slot);
      this.#heap.push(slot);
    }
    slot.atMs = atMs;
    this.#settle(slot);
  }

  delete(name: string): void {
    const slot = this.#slots.get(name);
    const last = this.#heap.at(-1);
    if (slot === undefined || last === undefined) return;
    this.#swap(slot, last);
    this.#heap.pop();
    this.#slots.delete(name);
    if (last !== slot) this.#settle(last);
  }

  #settle(slot: Slot): void {
    for (let other = this.#outOfOrderWith(slot); other !== undefined; other = this.#outOfOrderWith(slot)) {
      this.#swap(slot, other);
    }
  }

  #outOfOrderWith({ position, atMs }: Slot): Slot | undefined {
    const parent = position === 0 ? undefined : this.#heap[(position - 1) >> 1];
    if (parent !== undefined && parent.atMs > atMs) return parent;
    const left = this.#heap[2 * position + 1];
    const right = this.#heap[2 * position + 2];
    const child = left !== undefined && right !== undefined && right.atMs < left.atMs ? right : left;
    return child !== undefined && child.atMs < atMs ? child : undefined;
  }

  #swap(one: Slot, other: Slot): void {
    [one.position, other.position] = [other.position, one.position];
    this.#heap[one.position] = one;
    this.#heap[other.position] = other;
  }
}
