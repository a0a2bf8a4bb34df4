/** Items in order of id. Adding at the back and removing near the front take constant time. */
export class Lane<Item extends { readonly id: number }> {
  #items: (Item | undefined)[] = [];
  /** The slots before this one are empty. */
  #head = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  get first(): Item | undefined {
    return this.#items[this.#head];
  }

  get last(): Item | undefined {
    return this.#items.at(-1);
  }

  at(position: number): Item | undefined {
    return this.#items[this.#head + position];
  }

  /** How many items have an id up to and including this one. */
  countThrough(id: number): number {
    let low = this.#head;
    let high = this.#items.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#items[middle] as Item).id <= id) low = middle + 1;
      else high = middle;
    }
    return low - this.#head;
  }

  find(id: number): Item | undefined {
    const item = this.at(this.countThrough(id) - 1);
    return item?.id === id ? item : undefined;
  }

  /** The id must be new to the lane. */
  add(item: Item): void {
    const last = this.last;
    if (last === undefined || last.id < item.id) this.#items.push(item);
    else this.#items.splice(this.#head + this.countThrough(item.id), 0, item);
  }

  remove(id: number): Item | undefined {
    const position = this.first?.id === id ? 0 : this.countThrough(id) - 1;
    const item = this.at(position);
    if (item?.id !== id) return undefined;
    if (position * 2 > this.length) {
      this.#items.splice(this.#head + position, 1);
    } else {
      if (position > 0) this.#items.copyWithin(this.#head + 1, this.#head, this.#head + position);
      this.#items[this.#head++] = undefined;
    }
    if (this.#head >= this.length) this.#compact();
    return item;
  }

  #compact(): void {
    this.#items = this.#items.slice(this.#head);
    this.#head = 0;
  }
}
