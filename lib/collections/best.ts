/** Keeps the first so many, in an order, of however many items it is offered. Most cost one comparison. */
export class Best<Item> {
  offered = 0;
  readonly #limit: number;
  readonly #compare: (one: Item, other: Item) => number;
  readonly #items: Item[] = [];
  /** There are enough that are at least as good as this. */
  #bar: Item | undefined;

  constructor(limit: number, compare: (one: Item, other: Item) => number) {
    this.#limit = limit;
    this.#compare = compare;
  }

  offer(item: Item): void {
    this.offered++;
    if (this.#bar !== undefined && this.#compare(item, this.#bar) >= 0) return;
    if (this.#items.push(item) >= 2 * this.#limit) this.#bar = this.inOrder().at(-1);
  }

  inOrder(): readonly Item[] {
    this.#items.sort(this.#compare).splice(this.#limit);
    return this.#items;
  }
}
